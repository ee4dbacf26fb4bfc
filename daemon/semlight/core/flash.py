"""A camera flash. The thread that lights it also ends it, with no help from the event loop.

Theory of operation

The LED is off, a torch, a strobe ("flash"), or armed for the camera to fire. Each request is a
command in the chip's queue, made on the event loop and run on the worker's thread. That thread
then publishes `state` and sets a deadline, at which it switches the LED off by itself. A strobe's
deadline is exclusive: no other transfer may begin before it, since one that hung would make the
strobe longer. So whatever wants to end a strobe early cannot queue. It brings the deadline forward.

What must always hold: from before a write that may light the LED until a write that puts it out
has succeeded, either the LED is known to be in a mode that was asked for, or a deadline is set. A
failed write therefore sets one too, and the off-write is repeated until the chip takes it.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from semlight_drivers.chips.base import Flash, FlashMode
from semlight_drivers.clock import Clock
from semlight_drivers.errors import EarlyRequest, HardwareError

from .cause import Cause, caused_by
from .changes import Changes
from .saved import SavedFlash
from .scheduler import Scheduler
from .worker import NEVER, Deadline, Worker

# The chip's own safety timer ends a strobe after at most this time.
_SAFETY_TIMER_S = 1.25
_FIRST_RETRY_S = 0.003
_LAST_RETRY_S = 0.05
_TRIES_AT_SHUTDOWN = 20


class FlashState(NamedTuple):
    """The state after the last successful write. The driver's own state may be newer."""

    mode: FlashMode = "off"
    current_ua: int = 0
    cool_at_s: float = 0  # on the monotonic clock, which runs on through a restart
    holder: int | None = None  # the cookie of the hold that lit this torch
    is_dimmed: bool = False  # heat keeps the current below what was asked for


class _HeatLimit:
    """A job that passes each new heat limit to the driver, before any waiting request."""

    def __init__(self, flash: "FlashControl") -> None:
        self._flash = flash
        self.share = 1.0
        self.applied_share: float | None = 1.0

    @property
    def due_s(self) -> float:
        return NEVER if self.share == self.applied_share else -NEVER

    async def run(self) -> None:
        flash, share = self._flash, self.share
        with caused_by(Cause("thermal")):
            await flash.call(lambda: flash.driver.derate(share))
        self.applied_share = share


class FlashControl:
    def __init__(
        self, driver: Flash, scheduler: Scheduler, worker: Worker, changes: Changes, clock: Clock
    ) -> None:
        self.driver = driver
        self.asleep = False
        self.state = FlashState()  # replaced whole, by the worker's thread
        self.handed_on: SavedFlash | None = None  # what `hand_on` left on for the next run
        self._scheduler = scheduler
        self._worker = worker
        self._changes = changes
        self._clock = clock
        self._loop: asyncio.AbstractEventLoop | None = None
        self._deadline = Deadline(self._expire, Cause("flash deadline"))
        self._retry_s = _FIRST_RETRY_S
        self._lit_at_s = 0.0
        self._strobe_enders: set[asyncio.Future[Any]] = set()
        self._heat_limit = _HeatLimit(self)
        worker.deadlines.append(self._deadline)
        scheduler.jobs.append(self._heat_limit)

    @property
    def mode(self) -> FlashMode:
        return self.state.mode

    def restore_cool_down(self, until_s: float) -> None:
        """Continue a cool-down from an earlier run. Call this before the device runs."""
        if (left_s := until_s - self._clock.now_s()) > 0:
            self.driver.owe_cool_down(left_s)
            self.state = self.state._replace(cool_at_s=until_s)

    def take_on(self, saved: SavedFlash) -> None:
        """Continue a torch or an arming, if still allowed. Call this before the device runs."""
        self.driver.inherit(saved.mode, saved.asked_ua, saved.ends_at_s)
        if self.driver.may_be_lit:
            self.state = FlashState(saved.mode, saved.asked_ua, self.state.cool_at_s, saved.holder)
            self._heat_limit.applied_share = None

    def limit_by_heat(self, percent: float) -> None:
        """Limit the LED to this share of its ratings, even if it is lit now. 100 is no limit."""
        self._heat_limit.share = percent / 100
        self._scheduler.wake()

    def torch(self, current_ua: int, holder: int | None = None) -> asyncio.Future[None]:
        lit = self._light(lambda: self.driver.torch(current_ua), holder)
        if current_ua in self.driver.torch_ua:
            self.end_strobes_until(lit)
        return lit

    def strobe(self, current_ua: int, duration_ms: int) -> asyncio.Future[None]:
        def check_no_strobe() -> None:
            """A second strobe would wait for the first to end, and so fire late."""
            if self.mode == "flash":
                raise EarlyRequest("the flash is in use; stop it, or wait for it to end")

        check_no_strobe()
        # Check again in this command's turn, because the first strobe may still be in the queue.
        return self._light(
            lambda: self.driver.strobe(current_ua, duration_ms), check=check_no_strobe
        )

    def arm(self, current_ua: int, expires_ms: int) -> asyncio.Future[None]:
        return self._light(lambda: self.driver.arm(current_ua, expires_ms))

    def stop(self) -> asyncio.Future[None]:
        stopped = self._scheduler.command(lambda: self.call(self.driver.stop))
        self.end_strobes_until(stopped)
        return stopped

    def release(self, holder: int) -> asyncio.Future[None]:
        """Switch off the torch that this hold lit, unless another request has replaced it."""

        async def action() -> None:
            if self.state.holder == holder:
                await self.call(self.driver.stop)

        return self._scheduler.command(action, even_offline=True)

    def end_strobes_until(self, request: asyncio.Future[Any]) -> None:
        """Until `request` is done, end each strobe early, whether it is lit or still queued."""
        self._strobe_enders.add(request)
        request.add_done_callback(self._strobe_enders.discard)
        self._end_unwanted_strobe()

    def call(self, call: Callable[[], None]) -> asyncio.Future[None]:
        """Make a driver call that may switch the LED. A torch that stays lit keeps its holder."""
        return self._call(call, self.state.holder)

    def hand_on(self) -> None:
        """Leave a torch or an arming on for a reload. Runs on the worker's thread."""
        driver, holder = self.driver, self.state.holder
        is_being_put_out = self._retry_s != _FIRST_RETRY_S
        if driver.mode in ("torch", "armed") and not is_being_put_out:
            self.handed_on = SavedFlash(driver.mode, driver.asked_ua, driver.ends_at_s, holder)
        else:
            self.force_off()

    def force_off(self) -> None:
        """Switch the LED off at shutdown, with several tries. Runs on the worker's thread."""
        for _ in range(_TRIES_AT_SHUTDOWN):
            with suppress(HardwareError):
                if self.driver.may_be_lit:
                    self.driver.stop()
                    self._follow_driver()
                return
            self._clock.sleep(_LAST_RETRY_S)
        raise HardwareError("the flash may still be on: the chip does not answer")

    def _call(self, call: Callable[[], None], holder: int | None) -> asyncio.Future[None]:
        def guarded() -> None:
            if self.driver.mode != "flash":
                self._lit_at_s = self._clock.now_s()
            try:
                call()
            except HardwareError:
                self._retry()  # a write that failed may still have lit the LED
                raise
            self._follow_driver(holder)

        self._loop = asyncio.get_running_loop()
        return self._scheduler.call(guarded)

    def _light(
        self,
        call: Callable[[], None],
        holder: int | None = None,
        check: Callable[[], None] = lambda: None,
    ) -> asyncio.Future[None]:
        async def action() -> None:
            if self.asleep:
                raise EarlyRequest("the system is going to sleep")
            check()
            await self._call(call, holder)
            self._end_unwanted_strobe()

        return self._scheduler.command(action)

    def _end_unwanted_strobe(self) -> None:
        if self.mode == "flash" and not all(request.done() for request in self._strobe_enders):
            self._worker.run(self._bring_deadline_forward, io=False)

    # The methods below run on the worker's thread.

    def _follow_driver(self, holder: int | None = None) -> None:
        driver, owed_s = self.driver, self.driver.cool_down_owed_s
        cool_at_s = self._clock.now_s() + owed_s if owed_s else 0
        holder = holder if driver.mode == "torch" else None
        is_dimmed = driver.current_ua < driver.asked_ua
        self.state = FlashState(driver.mode, driver.current_ua, cool_at_s, holder, is_dimmed)
        self._deadline.due_s = NEVER if driver.ends_at_s is None else driver.ends_at_s
        self._deadline.exclusive = driver.mode == "flash"
        self._retry_s = _FIRST_RETRY_S

    def _bring_deadline_forward(self) -> None:
        if self.driver.mode == "flash":
            self._deadline.due_s = -NEVER

    def _retry(self) -> None:
        if self.driver.may_be_lit:
            now_s = self._clock.now_s()
            strobing = self.driver.mode == "flash" and now_s < self._lit_at_s + _SAFETY_TIMER_S
            self._deadline.due_s, self._deadline.exclusive = now_s + self._retry_s, strobing
            self._retry_s = min(self._retry_s * 2, _LAST_RETRY_S)

    def _expire(self) -> None:
        try:
            self.driver.stop()
        except HardwareError as error:
            first = self._retry_s == _FIRST_RETRY_S
            self._retry()
            if first:
                self._call_on_loop(self._scheduler.report, error)
        else:
            self._follow_driver()
            self._call_on_loop(self._changes.notify)

    def _call_on_loop(self, callback: Callable[..., object], *arguments: object) -> None:
        assert self._loop is not None
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(callback, *arguments)
