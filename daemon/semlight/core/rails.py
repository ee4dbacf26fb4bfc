"""What is wanted of a chip's LDOs.

An LDO is on while it is requested or held, or while the LDO that comes `after` it is on. Both LDOs
are always written together, so that the driver can keep their order. The driver decides whether an
output is certain: see semlight_drivers/chips/ldo_state.py.
"""

import asyncio
from collections.abc import Mapping
from typing import NamedTuple

from semlight_drivers.chips.base import Regulators
from semlight_drivers.chips.settings import LdoSettings
from semlight_drivers.errors import EarlyRequest, InvalidRequest, UnsupportedRequest

from .changes import Changes
from .health import Health
from .saved import SavedLdo
from .scheduler import Scheduler


class _Request(NamedTuple):
    enabled: bool
    voltage_uv: int


class Rails:
    def __init__(
        self,
        settings: Mapping[int, LdoSettings],
        driver: Regulators,
        scheduler: Scheduler,
        changes: Changes,
        health: Health,
    ) -> None:
        self.driver = driver
        self.scheduler = scheduler
        self.health = health
        self.refusals: Mapping[int, str] = {}  # why an LDO must stay off, by its number
        self._changes = changes
        self._unconfigured: dict[int, SavedLdo] = {}  # in the record, but no longer in the config
        self.regulators = {n: Regulator(n, ldo, self) for n, ldo in settings.items()}
        for number, ldo in settings.items():
            if ldo.after:
                self.regulators[number].follow(self.regulators[int(ldo.after.removeprefix("ldo"))])
        scheduler.on_offline.append(self._doubt)

    def saved(self) -> dict[int, SavedLdo]:
        saved = {number: ldo.saved() for number, ldo in self.regulators.items()}
        # The next run assumes that an LDO with no entry is off. So an LDO that has left the config
        # keeps its entry until it is certainly off.
        for number, old in self._unconfigured.items():
            if (state := self.driver.states[number]).certain_uv != 0:
                saved[number] = old._replace(requested=False, live_uv=state.certain_uv)
        return saved

    def restore(self, saved: Mapping[int, SavedLdo] | None) -> None:
        """Call this before the device runs. `saved` is None if the record is lost."""
        for number, ldo in self.regulators.items():
            if saved is None:
                ldo.forget_boot_on()
            elif number in saved:
                ldo.restore(saved[number])
        if saved:
            gone = (saved.keys() & self.driver.states.keys()) - self.regulators.keys()
            self._unconfigured = {number: saved[number] for number in gone}
            self.driver.inherit({number: ldo.live_uv for number, ldo in saved.items()})

    def update(self) -> asyncio.Future[None]:
        """Queue a write of the LDOs. If it fails, the chip's recovery writes them later."""
        return self.scheduler.command(self.write)

    async def write(self) -> None:
        """Write the LDOs now. Only the running command may call this."""
        ldo_uv = self._announce(thorough=False)
        await self.scheduler.call(lambda: self.driver.set_all(ldo_uv))

    async def prepare_apply(self, *, thorough: bool) -> dict[int, int]:
        """Return the LDO voltages for a write of the whole chip. The caller must write next."""
        if not self.regulators:
            return {}
        self.refusals = await self.scheduler.call(self.driver.survey)
        for number in self.regulators:
            text = self.refusals.get(number, "")
            self.health.problems.set("glitch-risk", text, about=f"ldo{number}")
        return self._announce(thorough=thorough)

    def _announce(self, *, thorough: bool) -> dict[int, int]:
        """Record the coming write, so that after a crash its outputs count as unknown."""
        ldos = self.regulators.values()
        for ldo in ldos:
            ldo.settle_edit()
        ldo_uv = {ldo.number: ldo.output_uv for ldo in ldos}
        unsure = [ldo for ldo in ldos if ldo.output_uv and not ldo.is_surely_wanted]
        self.driver.keep_only = {ldo.number for ldo in unsure}
        self.driver.announce(ldo_uv, thorough=thorough)
        self._changes.notify()
        return ldo_uv

    def _doubt(self, _: Exception) -> None:
        if not self.health.online:  # the scheduler also calls this at a clean stop
            for state in self.driver.states.values():
                state.doubt()


class Regulator:
    """One LDO. A request that fails is dropped."""

    def __init__(self, number: int, settings: LdoSettings, rails: Rails) -> None:
        self._rails = rails
        self._settings = settings
        self._state = rails.driver.states[number]
        self.number = number
        self.label = settings.label
        self.allowed_uv = rails.driver.allowed_uv(number)
        self.off_in_sleep = settings.off_in_sleep
        self.asleep = False  # can be true only with off_in_sleep
        self.holders: dict[int, str] = {}  # by cookie
        self.unconfirmed: set[int] = set()  # restored holds whose owners may have died
        self._leader: Regulator | None = None  # the LDO that this one comes after
        self._follower: Regulator | None = None
        self._request = _Request(settings.boot_on, settings.default_uv)
        self._attempt: _Request | None = None  # replaces the request if its write succeeds
        # The record from before the config's voltage was edited. Holders keep the old voltage.
        self._before_edit: SavedLdo | None = None

    @property
    def requested(self) -> bool:
        return self._request.enabled

    @property
    def voltage_uv(self) -> int:
        held = self._held_edit
        return held.voltage_uv if held else self._request.voltage_uv

    @property
    def enabled(self) -> bool:
        """Whether the LDO was last written as on. Before the first write, whether it will be."""
        return bool(self._state.voltage_uv if self._rails.health.was_online else self.output_uv)

    @property
    def output_uv(self) -> int:
        """What the next write asks for."""
        if not (self.is_surely_wanted or self._is_kept):
            return 0
        return self._attempt.voltage_uv if self._attempt else self.voltage_uv

    @property
    def is_surely_wanted(self) -> bool:
        held = self.holders.keys() - self.unconfirmed
        needed = self._follower is not None and self._follower.is_surely_wanted
        return (
            bool((self._attempt or self._request).enabled or held or needed) and self._is_available
        )

    def follow(self, leader: "Regulator") -> None:
        self._leader, leader._follower = leader, self
        self.off_in_sleep |= leader.off_in_sleep

    def check_available(self) -> None:
        """Raise the reason why this LDO cannot come on now, if there is one."""
        self._check_not_refused()
        if self.asleep:
            raise EarlyRequest(f"ldo{self.number} is off while the system sleeps")

    def set_voltage(self, voltage_uv: int, caller: str = "") -> asyncio.Future[None]:
        if voltage_uv not in self.allowed_uv:
            raise InvalidRequest(
                f"{voltage_uv} µV is not allowed on this LDO; allowed: {list(self.allowed_uv)}"
            )

        async def action() -> None:
            for ldo in filter(None, (self, self._follower)):
                if other := next((each for each in ldo.holders.values() if each != caller), None):
                    held = "it" if ldo is self else f"ldo{ldo.number}, which comes after it"
                    raise EarlyRequest(
                        f"ldo{self.number} keeps its voltage while {other} holds {held}"
                    )
            await self._try(_Request(self.requested, voltage_uv))
            self._request, self._before_edit = _Request(self.requested, voltage_uv), None
            self.settle_edit()

        return self._rails.scheduler.command(action)

    def set_enabled(self, enabled: bool) -> asyncio.Future[None]:
        if enabled:
            self.check_available()

        async def action() -> None:
            if enabled:
                self._check_not_refused()
            await self._try(_Request(enabled, self.voltage_uv))
            self._request = self._request._replace(enabled=enabled)

        return self._rails.scheduler.command(action)

    def show_hold(self) -> asyncio.Future[None]:
        """Switch the LDO on for a hold that has just been added."""

        async def action() -> None:
            self._check_not_refused()
            await self._rails.write()

        return self._rails.scheduler.command(action)

    def saved(self) -> SavedLdo:
        # "Off" is recorded before its write, and "on" after its write. So a crash during a write
        # leaves the LDO recorded as off.
        requested = self.requested and (self._attempt or self._request).enabled
        held, config = self._held_edit, self._settings
        config_uv = held.config_uv if held else config.default_uv
        return SavedLdo(
            requested, self.voltage_uv, config_uv, config.boot_on, self._state.certain_uv
        )

    def restore(self, saved: SavedLdo) -> None:
        """Restore the record. An edited config overrides it, but never switches the LDO off."""
        config = self._settings
        requested = saved.requested or (config.boot_on and not saved.config_boot_on)
        still_valid = saved.voltage_uv in self.allowed_uv and saved.config_uv == config.default_uv
        self._request = _Request(requested, saved.voltage_uv if still_valid else config.default_uv)
        changes = saved.voltage_uv != self._request.voltage_uv
        if changes and self._rails.driver.tolerate(self.number, saved.voltage_uv):
            self._before_edit = saved

    def forget_boot_on(self) -> None:
        """Ignore boot_on when the record is lost, because a user may have switched the LDO off."""
        self._request = self._request._replace(enabled=False)

    def settle_edit(self) -> None:
        """Apply the voltage from an edited config, unless it must wait for holds to end."""
        name, health, old = f"ldo{self.number}", self._rails.health, self._before_edit
        change = f"from {old.voltage_uv} to {self._request.voltage_uv} µV" if old else ""
        if self._held_edit:
            text = f"{name} goes {change} only when its holds end; `semlightctl holds` lists them"
            health.problems.set("voltage-held", text, about=name)
            return
        health.problems.clear("voltage-held", about=name)
        if old and self.output_uv:
            health.log.warning("%s: %s goes %s, as the config now says", health.name, name, change)
        self._before_edit = None

    @property
    def _is_kept(self) -> bool:
        """A hold whose owner may have died keeps an LDO on, but never switches it on."""
        held = self.holders or (self._follower and self._follower._is_kept)
        leader_is_off = self._leader and self._leader._state.certain_uv == 0
        return (
            bool(held) and self._is_available and self._state.certain_uv != 0 and not leader_is_off
        )

    @property
    def _held_edit(self) -> SavedLdo | None:
        held = self.holders or (self._follower and self._follower.holders)
        return self._before_edit if held else None

    @property
    def _refusal(self) -> str:
        own = self._rails.refusals.get(self.number, "")
        return own or (self._leader._refusal if self._leader else "")

    @property
    def _is_available(self) -> bool:
        return not (self.asleep or self._refusal)

    def _check_not_refused(self) -> None:
        """Queued requests call this again, as the wire's controller may have appeared since."""
        if self._refusal:
            raise UnsupportedRequest(self._refusal)

    async def _try(self, request: _Request) -> None:
        self._attempt = request
        try:
            await self._rails.write()
        finally:
            self._attempt = None
