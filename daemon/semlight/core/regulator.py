"""An LDO. Its wanted state changes only once the chip has it: a failed command is dropped."""

import asyncio

from semlight_drivers.chips.base import Regulators
from semlight_drivers.chips.settings import LdoSettings
from semlight_drivers.errors import InvalidRequest

from .scheduler import Scheduler


class Regulator:
    def __init__(
        self,
        number: int,
        settings: LdoSettings,
        driver: Regulators,
        scheduler: Scheduler,
    ) -> None:
        self._driver = driver
        self._scheduler = scheduler
        self.number = number
        self.label = settings.label
        self.allowed_uv = driver.allowed_uv(number)
        self.enabled = settings.boot_on
        self.voltage_uv = settings.default_uv
        self.switching_off = False

    @property
    def output_uv(self) -> int:
        return self.voltage_uv if self.enabled else 0

    def set_voltage(self, voltage_uv: int) -> asyncio.Future[None]:
        if voltage_uv not in self.allowed_uv:
            raise InvalidRequest(
                f"{voltage_uv} µV is not allowed on this LDO; allowed: {list(self.allowed_uv)}"
            )
        return self._scheduler.command(lambda: self._change(self.enabled, voltage_uv))

    def set_enabled(self, enabled: bool) -> asyncio.Future[None]:
        return self._scheduler.command(lambda: self._change(enabled, self.voltage_uv))

    async def _change(self, enabled: bool, voltage_uv: int) -> None:
        if self.enabled and not enabled:
            # On record first: should we die in the write, no successor may switch it back on.
            self.switching_off = True
            self._scheduler.changes.notify()
        try:
            await self._scheduler.call(
                lambda: self._driver.set(self.number, voltage_uv if enabled else 0)
            )
        finally:
            self.switching_off = False
        self.enabled, self.voltage_uv = enabled, voltage_uv
