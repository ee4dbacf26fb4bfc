"""A camera flash: commands in order, and the end of a strobe before all other work."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from semlight_drivers.chips.base import Flash, FlashMode
from semlight_drivers.errors import EarlyRequest, HardwareError

from .scheduler import FIRST_RETRY_S, NEVER, Writer

_TRIES_AT_EXIT = 20
# Around a strobe's end its adapter is kept free: a neighbour's job can take 60 ms at a slow PWM.
_QUIET_BEFORE_S = 0.06
_QUIET_AFTER_S = 0.002


class FlashControl:
    def __init__(self, driver: Flash, writer: Writer) -> None:
        self.driver = driver
        self._writer = writer
        self.asleep = False
        # As of the last write that succeeded. The driver's own run ahead of that.
        self.mode: FlashMode = "off"
        self.current_ua = 0
        self.due_s = NEVER
        writer.urgent = self

    @property
    def unsafe(self) -> bool:
        return self.driver.may_be_lit

    def torch(self, current_ua: int) -> asyncio.Future[None]:
        return self._light(lambda: self.driver.torch(current_ua))

    def strobe(self, current_ua: int, duration_ms: int) -> asyncio.Future[None]:
        return self._light(lambda: self.driver.strobe(current_ua, duration_ms))

    def arm(self, current_ua: int, expires_ms: int) -> asyncio.Future[None]:
        return self._light(lambda: self.driver.arm(current_ua, expires_ms))

    def stop(self) -> asyncio.Future[None]:
        return self._writer.command(self.run)

    async def run(self) -> None:
        await self._writer.worker.run(self.driver.stop)
        self.follow_driver()

    def follow_driver(self) -> None:
        self.mode, self.current_ua = self.driver.mode, self.driver.current_ua
        self.due_s = NEVER if self.driver.ends_at_s is None else self.driver.ends_at_s
        reserved_s = (self.due_s - _QUIET_BEFORE_S, self.due_s + _QUIET_AFTER_S)
        self._writer.worker.reserved_s = reserved_s if self.mode == "flash" else (0, 0)

    def put_out(self) -> None:
        """On the worker, at exit, when there will be no recovery to try again."""
        for _ in range(_TRIES_AT_EXIT):
            with suppress(HardwareError):
                if self.driver.may_be_lit:
                    self.driver.stop()
                return
            self._writer.clock.sleep(FIRST_RETRY_S)
        raise HardwareError("the flash may still be on: the chip does not answer")

    def _light(self, call: Callable[[], None]) -> asyncio.Future[None]:
        async def action() -> None:
            if self.asleep:
                raise EarlyRequest("the system is going to sleep")
            await self._writer.worker.run(call)
            self.follow_driver()

        return self._writer.command(action)
