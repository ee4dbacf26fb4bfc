"""A chip's LDOs. They are always written together, so that the driver can keep their order."""

import asyncio
from collections.abc import Mapping
from typing import NamedTuple

from semlight_drivers.chips.base import Regulators
from semlight_drivers.chips.settings import LdoSettings
from semlight_drivers.errors import EarlyRequest, InvalidRequest

from .changes import Changes
from .health import Health
from .scheduler import Scheduler


class SavedLdo(NamedTuple):
    """What the next run of the daemon must know of an LDO."""

    requested: bool  # by SetEnabled or boot_on; false from before a write that switches it off
    voltage_uv: int
    config_uv: int  # these two show whether the config has been edited since
    config_boot_on: bool
    live_uv: int | None  # what the chip certainly puts out: 0 is off, and None is in doubt


class Rails:
    def __init__(
        self,
        settings: Mapping[int, LdoSettings],
        driver: Regulators,
        scheduler: Scheduler,
        changes: Changes,
        health: Health,
    ) -> None:
        self._driver = driver
        self.scheduler = scheduler
        self.changes = changes
        self.health = health
        self.changing = False  # the chip may be ahead of each `written_uv`
        self.regulators = {
            number: Regulator(number, ldo, driver.allowed_uv(number), self)
            for number, ldo in settings.items()
        }
        scheduler.on_offline.append(lambda error: None if health.online else self._doubt())

    def saved(self) -> dict[int, SavedLdo]:
        return {number: ldo.saved() for number, ldo in self.regulators.items()}

    def restore(self, saved: Mapping[int, SavedLdo] | None) -> None:
        """Before the device runs. None means that the record is lost."""
        if saved is None:
            # Somebody may have switched an LDO off since the boot, so boot_on no longer applies.
            for ldo in self.regulators.values():
                ldo.requested = False
            return
        for number in saved.keys() & self.regulators.keys():
            self.regulators[number].restore(saved[number])
        live_uv = {n: ldo.live_uv for n, ldo in saved.items() if ldo.live_uv}
        if live_uv and all(ldo.live_uv is not None for ldo in saved.values()):
            self._driver.inherit(live_uv)

    def _doubt(self) -> None:
        for ldo in self.regulators.values():
            ldo.live_uv = None

    @property
    def wanted_uv(self) -> dict[int, int]:
        return {number: ldo.output_uv for number, ldo in self.regulators.items()}

    def note_writing(self, ldo_uv: Mapping[int, int]) -> None:
        """So that the record for a restart does not vouch for rails that are about to change."""
        if any(self.regulators[number].written_uv != uv for number, uv in ldo_uv.items()):
            self.changing = True
            self._doubt()
            self.changes.notify()

    def note_written(self, ldo_uv: Mapping[int, int]) -> None:
        self.changing = False
        for number, voltage_uv in ldo_uv.items():
            self.regulators[number].written_uv = self.regulators[number].live_uv = voltage_uv

    def update(self) -> asyncio.Future[None]:
        """What is wanted has changed. If this write fails, the chip's recovery makes up for it."""
        return self.scheduler.command(lambda: self.write(self.wanted_uv))

    async def write(self, ldo_uv: Mapping[int, int]) -> None:
        """For the command whose turn it is."""
        self.note_writing(ldo_uv)
        await self.scheduler.call(lambda: self._driver.set_all(ldo_uv))
        self.note_written(ldo_uv)


class Regulator:
    """On while it is requested or held. A request that fails is dropped."""

    def __init__(
        self, number: int, settings: LdoSettings, allowed_uv: tuple[int, ...], rails: Rails
    ) -> None:
        self._rails = rails
        self._settings = settings
        self.number = number
        self.label = settings.label
        self.allowed_uv = allowed_uv
        self.off_in_sleep = settings.off_in_sleep
        self.requested = settings.boot_on
        self.holders: dict[int, str] = {}  # by cookie
        self.unconfirmed: set[int] = set()  # restored holds whose owners may have died
        self.asleep = False  # only ever with off_in_sleep
        self.voltage_uv = settings.default_uv
        self.written_uv: int | None = None  # 0 is off
        self.live_uv: int | None = None
        self.switching_off = False

    def saved(self) -> SavedLdo:
        requested, config = self.requested and not self.switching_off, self._settings
        return SavedLdo(requested, self.voltage_uv, config.default_uv, config.boot_on, self.live_uv)

    def restore(self, saved: SavedLdo) -> None:
        """An edit of the config wins over the record, but switches nothing off."""
        config = self._settings
        self.live_uv = saved.live_uv
        self.requested = saved.requested or (config.boot_on and not saved.config_boot_on)
        if saved.voltage_uv in self.allowed_uv and saved.config_uv == config.default_uv:
            self.voltage_uv = saved.voltage_uv
        elif saved.requested and saved.voltage_uv != self.voltage_uv:
            health = self._rails.health
            text = "%s: ldo%d goes from %d to %d µV, as the config now says"
            health.log.warning(text, health.name, self.number, saved.voltage_uv, self.voltage_uv)

    @property
    def enabled(self) -> bool:
        """As last written; before the first write, as it will be."""
        return bool(self.output_uv if self.written_uv is None else self.written_uv)

    @property
    def output_uv(self) -> int:
        return self._output_uv(self.requested, self.voltage_uv)

    def check_awake(self) -> None:
        if self.asleep:
            raise EarlyRequest(f"ldo{self.number} is off while the system sleeps")

    def set_voltage(self, voltage_uv: int, caller: str = "") -> asyncio.Future[None]:
        if voltage_uv not in self.allowed_uv:
            raise InvalidRequest(
                f"{voltage_uv} µV is not allowed on this LDO; allowed: {list(self.allowed_uv)}"
            )

        async def action() -> None:
            if other := next((each for each in self.holders.values() if each != caller), None):
                raise EarlyRequest(f"ldo{self.number} keeps its voltage while {other} holds it")
            await self._change(self.requested, voltage_uv)

        return self._rails.scheduler.command(action)

    def set_enabled(self, enabled: bool) -> asyncio.Future[None]:
        if enabled:
            self.check_awake()
        return self._rails.scheduler.command(lambda: self._change(enabled, self.voltage_uv))

    def _output_uv(self, requested: bool, voltage_uv: int) -> int:
        return voltage_uv if (requested or self.holders) and not self.asleep else 0

    async def _change(self, requested: bool, voltage_uv: int) -> None:
        if self.requested and not requested:
            # Record it first, so that a crash during the write cannot bring the rail back.
            self.switching_off = True
            self._rails.changes.notify()
        try:
            own = {self.number: self._output_uv(requested, voltage_uv)}
            await self._rails.write(self._rails.wanted_uv | own)
        finally:
            self.switching_off = False
        self.requested, self.voltage_uv = requested, voltage_uv
