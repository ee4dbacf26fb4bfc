"""Requests to a backlight: each one turns what is wanted now into what is wanted from now on."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Literal

from semlight_drivers.clock import Clock
from semlight_drivers.errors import EarlyRequest, InvalidRequest

from ..config.model import DeviceOptions
from ..contract import MAX_FADE_MS, MAX_LEVEL, LimitKind
from .actuator import Actuator
from .cause import Cause, caused_by
from .changes import Changes
from .curve import Curve
from .steps import Stepper
from .wanted import Limit, Ramp, Target, Wanted

Source = Literal["dbus", "keys", "kernel", "ambient", "restore"]

_MAX_DIMS = 64  # ramps at once; one that is never the lowest is dropped


def check_request(level: int, duration_ms: int) -> None:
    if not 0 <= level <= MAX_LEVEL:
        raise InvalidRequest(f"the level must be 0 to {MAX_LEVEL}, not {level}")
    if not 0 <= duration_ms <= MAX_FADE_MS:
        raise InvalidRequest(f"a fade lasts 0 to {MAX_FADE_MS} ms, not {duration_ms}")


def _after_activity(limits: Mapping[Limit, Ramp]) -> dict[Limit, Ramp]:
    return {limit: ramp for limit, ramp in limits.items() if not limit.traits.ends_with_activity}


def _is_hidden(wanted: Wanted, level: int, now_s: float) -> bool:
    """Whether darkness or idleness would hide a change to this level."""
    unseen = min(level, wanted.level_at(now_s))
    return not wanted.ceiling_at(now_s) or any(
        limit.traits.ends_with_activity and ramp.at(now_s) <= unseen
        for limit, ramp in wanted.limits.items()
    )


class Light:
    """A request changes what is wanted at once. Its future gives the planned ms once it shows."""

    def __init__(
        self,
        actuator: Actuator,
        curve: Curve,
        options: DeviceOptions,
        changes: Changes,
        tried: asyncio.Event,
        clock: Clock,
    ) -> None:
        self._actuator = actuator
        self._clock = clock
        self._changes = changes
        self._tried = tried
        self._stepper = Stepper(actuator.output_ua, options.min_brightness)
        self.curve = curve
        self.options = options
        self.on_activity: list[Callable[[], object]] = []
        self.on_level_request: list[Callable[[int], object]] = []
        self.chosen_level = self.level  # the last one that was not the ambient light's
        self.changed_by: Source = "restore"
        self._followers: list[Light] = []

        # For the dimming rules. They are here because they are saved with the level.
        self.ambient_enabled = True
        self.ambient_preference: tuple[float, int] | None = None  # lux and level
        self.idle_times: tuple[int, int] | None = None
        self.wake_on_set = True
        self.held_awake = False

    @property
    def level(self) -> int:
        """Only a request for a level, and the ambient light, ever change it."""
        return self._actuator.wanted.level.goal

    @property
    def powered(self) -> bool:
        return self._actuator.wanted.powered

    @property
    def asleep(self) -> bool:
        return self._actuator.wanted.asleep

    @property
    def target(self) -> Target:
        return self._actuator.wanted.target

    @property
    def limited_by(self) -> str:
        return self.target.limited_by if self._actuator.wanted.limits else ""

    @property
    def actual(self) -> int:
        return self._actuator.actual

    @property
    def current_ua(self) -> float:
        return self._actuator.current_ua

    @property
    def fading(self) -> bool:
        return self._actuator.fading

    def output_ua(self, level: int) -> float:
        """What the chip gives for a level."""
        return self._actuator.output_ua(level)

    def settled(self) -> asyncio.Future[int]:
        """Ask for nothing new; done when all that was asked before has begun to show."""
        return self._actuator.settled()

    def restore(self, level: int, *, powered: bool = True, chosen_level: int | None = None) -> None:
        """Before the device runs: take up where an earlier run left off."""
        self.chosen_level = level if chosen_level is None else chosen_level
        self._actuator.wanted = self._actuator.wanted._replace(level=Ramp(level), powered=powered)

    def follow(self, leader: "Light") -> None:
        """Before the devices run. This light then takes no requests, but may have limits."""
        leader._followers.append(self)
        # Each chip's engine has its own pace, so software steps both.
        leader._actuator.engine.allowed = self._actuator.engine.allowed = False
        self._inherit(leader, Cause("start"))

    def set(self, level: int, source: Source, duration_ms: int = 0) -> asyncio.Future[int]:
        check_request(level, duration_ms)
        self._stepper.forget()
        self._choose(level, source, duration_ms)
        return self.settled()

    async def step(self, delta: int, source: Source, duration_ms: int | None = None) -> int:
        duration_ms = self.options.fade_ms if duration_ms is None else duration_ms
        check_request(0, duration_ms)
        if not delta:
            return self.level
        level = self._stepped(self._step_origin(), delta)
        self._choose(level, source, duration_ms)
        await self.settled()
        return level

    async def press(self, direction: int, source: Source) -> int:
        """A brightness key: +1 is up, and -1 is down."""
        options = self.options
        delta, fine = direction * options.largest_step, options.step is None
        level = self._stepped(self._step_origin(), delta, fine=fine)
        self._choose(level, source, options.fade_ms)
        await self.settled()
        return level

    def adjust(self, level: int, duration_ms: int) -> None:
        """For the ambient light, which is neither activity nor anybody's choice."""
        check_request(level, duration_ms)
        self._stepper.forget()
        self._head_for(level, "ambient", duration_ms, Cause("ambient", level), activity=False)

    def set_powered(self, powered: bool) -> asyncio.Future[int]:
        self._wake(powered, Cause("power", powered))
        return self.settled()

    def wake(self) -> None:
        """Somebody is there."""
        self._wake(self.powered, Cause("wake"))

    def set_asleep(self, asleep: bool) -> None:
        _, wanted = self._present()
        self._want(wanted._replace(asleep=asleep), Cause("sleep" if asleep else "resume"))

    def dim(self, level: int, duration_ms: int) -> None:
        """Each call is a limit of its own, so a later one cannot undo or delay an earlier one."""
        check_request(level, duration_ms)
        now_s, wanted = self._present()
        new = self._ramp(max(wanted.level_at(now_s), level), level, now_s, duration_ms)
        limits = {limit: ramp for limit, ramp in wanted.limits.items() if limit.kind != "dim"}
        dims = [ramp for limit, ramp in wanted.limits.items() if limit.kind == "dim"]
        if not any(old.stays_under(new, now_s) for old in dims):
            dims = [new, *(old for old in dims if not new.stays_under(old, now_s))]
        if len(dims) > _MAX_DIMS:
            raise EarlyRequest(f"{_MAX_DIMS} dimmings are under way; wait for one to end")
        limits |= {Limit("dim", number): ramp for number, ramp in enumerate(dims)}
        self._want(wanted._replace(limits=limits), Cause("dim", level))

    def limit(
        self, kind: LimitKind, level: int | None, duration_ms: int = 0, *, number: int = 0
    ) -> None:
        """Show at most `level`, reached in `duration_ms`. None lifts the limit at once."""
        check_request(level or 0, duration_ms)
        now_s, wanted = self._present()
        limits = dict(wanted.limits)
        old = limits.pop(Limit(kind, number), Ramp(MAX_LEVEL))
        if level is not None:
            start = min(old.at(now_s), max(wanted.level_at(now_s), level))
            limits[Limit(kind, number)] = self._ramp(start, level, now_s, duration_ms)
        self._want(wanted._replace(limits=limits), Cause(kind, level))

    def _step_origin(self) -> int:
        """Quick steps add up, but in a long fade a step starts from what the user sees."""
        now_s, wanted = self._present()
        in_fade = now_s < wanted.level.ends_s and not self._stepper.stepping
        visible = wanted.ceiling_at(now_s) and not self.limited_by
        return wanted.level_at(now_s) if in_fade and visible else self.level

    def _stepped(self, origin: int, delta: int, *, fine: bool = False) -> int:
        stays_dark = delta < 0 and origin == self.level == 0
        return 0 if stays_dark else self._stepper.step(origin, delta, fine=fine)

    def _choose(self, level: int, source: Source, duration_ms: int) -> None:
        self.chosen_level, activity = level, self.wake_on_set
        self._head_for(level, source, duration_ms, Cause(source, level), activity=activity)
        for listener in self.on_activity if activity else ():
            listener()
        for observer in self.on_level_request:
            observer(level)

    def _head_for(
        self, level: int, source: Source, duration_ms: int, cause: Cause, *, activity: bool
    ) -> None:
        now_s, wanted = self._present()
        shown = wanted.level_at(now_s) if duration_ms else level
        if activity and wanted.limits:
            wanted = wanted._replace(limits=_after_activity(wanted.limits))
        if duration_ms and _is_hidden(wanted, level, now_s):
            duration_ms = 0  # so that the light comes back at its level, and not on the way there
        self.changed_by = source
        self._want(wanted._replace(level=self._ramp(shown, level, now_s, duration_ms)), cause)

    def _wake(self, powered: bool, cause: Cause) -> None:
        _, wanted = self._present()
        limits = _after_activity(wanted.limits)
        if (powered, limits) != (wanted.powered, wanted.limits):
            self._want(wanted._replace(powered=powered, limits=limits), cause)
        for listener in self.on_activity:
            listener()

    def _ramp(self, start: int, goal: int, now_s: float, duration_ms: int) -> Ramp:
        # Before the chip's first write there is nothing to fade from.
        return Ramp.between(start, goal, now_s, duration_ms / 1000 if self._tried.is_set() else 0)

    def _present(self) -> tuple[float, Wanted]:
        now_s = self._clock.now_s()
        return now_s, self._actuator.present(now_s)

    def _want(self, wanted: Wanted, cause: Cause) -> None:
        with caused_by(cause):
            self._actuator.aim(wanted)
        self._changes.notify_soon()
        for follower in self._followers:
            follower._inherit(self, cause)

    def _inherit(self, leader: "Light", cause: Cause) -> None:
        own, led = self._actuator.wanted, leader._actuator.wanted
        limits = {limit: ramp for limit, ramp in own.limits.items() if not limit.inherited}
        limits |= {limit._replace(inherited=True): ramp for limit, ramp in led.limits.items()}
        self.changed_by = leader.changed_by
        self._want(led._replace(limits=limits, asleep=own.asleep), cause)
