"""Requests to a backlight. Each request replaces the wanted state with a new one."""

import asyncio
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from semlight_drivers.clock import Clock
from semlight_drivers.errors import EarlyRequest, InvalidRequest

from ..config.model import DeviceOptions
from ..contract import (
    DEVICE_NAME_PATTERN,
    LIMIT_KINDS,
    MAX_FADE_MS,
    MAX_LEVEL,
    MAX_NAMED_LIMITS,
    LimitKind,
)
from .actuator import Actuator
from .cause import Cause, Requester, caused_by, current_cause
from .changes import Changes
from .curve import Curve
from .steps import Stepper
from .wanted import Level, Limit, Ramp, Target, Wanted

Source = Literal["dbus", "keys", "kernel", "ambient", "restore"]
Setting = Literal["level", "power", "limit"]

_MAX_DIMS = 64  # the most Dim ramps at once; a ramp that is never the lowest is dropped
# The next run reads the sensors and the display again, so their limits are not saved.
_SAVED_KINDS = ("limit", "dim", "hold", "idle")


class SavedLight(NamedTuple):
    """What the next run of the daemon must know of a light."""

    level: Ramp
    chosen_level: Level
    powered: bool
    limits: tuple[tuple[LimitKind, int | str, Ramp], ...]
    requesters: dict[Setting, Requester]
    changed_by: Source


def is_limit_name(name: object) -> bool:
    return isinstance(name, str) and bool(re.fullmatch(DEVICE_NAME_PATTERN, name))


def check_request(level: int, duration_ms: int) -> None:
    if not 0 <= level <= MAX_LEVEL:
        raise InvalidRequest(f"the level must be 0 to {MAX_LEVEL}, not {level}")
    if not 0 <= duration_ms <= MAX_FADE_MS:
        raise InvalidRequest(f"a fade lasts 0 to {MAX_FADE_MS} ms, not {duration_ms}")


def _after_activity(limits: Mapping[Limit, Ramp]) -> dict[Limit, Ramp]:
    return {limit: ramp for limit, ramp in limits.items() if not limit.traits.ends_with_activity}


def _is_hidden(wanted: Wanted, level: int, now_s: float) -> bool:
    """Whether darkness or idleness would hide a change to this level."""
    unseen = min(level, wanted.usual_level_at(now_s))
    return not wanted.ceiling_at(now_s) or any(
        limit.traits.ends_with_activity and ramp.at(now_s) <= unseen
        for limit, ramp in wanted.limits.items()
    )


class Light:
    """One backlight. A request changes the wanted state at once.

    A request's future is done when the chip has begun to show the change. The future's result is
    the fade's time in ms.
    """

    def __init__(
        self,
        actuator: Actuator,
        curve: Curve,
        options: DeviceOptions,
        changes: Changes,
        tried: asyncio.Event,
        clock: Clock,
        *,
        wake_on_set: bool,
    ) -> None:
        self._actuator = actuator
        self._clock = clock
        self._changes = changes
        self._tried = tried
        self._stepper = Stepper(actuator.output_ua, options.min_brightness)
        self._wake_on_set = wake_on_set
        self.curve = curve
        self.options = options
        self.on_activity: list[Callable[[], object]] = []
        self.on_level_request: list[Callable[[int], object]] = []
        self.chosen_level = self.level  # the last level that did not come from the light sensor
        self.changed_by: Source = "restore"
        self.requesters: dict[Setting, Requester] = {}  # the last program to set each
        self._floors: dict[int, int] = {}  # the levels of alarms, by cookie
        self._followers: list[Light] = []

    @property
    def level(self) -> int:
        """The requested level. Only a request for a level, or the light sensor, changes it."""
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
    def floor(self) -> int:
        return self._actuator.wanted.floor

    @property
    def named_limits(self) -> dict[str, int]:
        limits = self._actuator.wanted.limits.items()
        return {
            str(limit.key): ramp.goal
            for limit, ramp in limits
            if limit.kind == "limit" and not limit.inherited
        }

    @property
    def lasting_ceiling(self) -> int | None:
        """The highest level that heat, holds and named limits allow. None if they allow all."""
        wanted = self._actuator.wanted
        goals = (ramp.goal for limit, ramp in wanted.limits.items() if limit.traits.may_last)
        lowest = min(goals, default=MAX_LEVEL)
        return None if lowest == MAX_LEVEL else max(lowest, wanted.level_at(math.inf))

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
        """The current that the chip really gives at this level."""
        return self._actuator.output_ua(level)

    def settled(self) -> asyncio.Future[int]:
        """Return a future that is done when the chip has begun to show all earlier requests."""
        shown = self._actuator.settled()
        # The record is saved before each write to the chip. If no write is to come, save it here.
        if shown.done():
            self._changes.record()
        return shown

    async def settled_anywhere(self) -> None:
        """As `settled`, but it fails only if this light and all of its followers are offline."""
        lights = self, *self._followers
        shown = [light.settled() for light in lights]
        outcomes: list[Any] = await asyncio.gather(*shown, return_exceptions=True)
        if all(isinstance(outcome, Exception) for outcome in outcomes):
            raise outcomes[0]

    def saved(self) -> SavedLight:
        wanted = self._actuator.wanted
        limits = tuple(
            (limit.kind, limit.key, ramp)
            for limit, ramp in wanted.limits.items()
            if limit.kind in _SAVED_KINDS and not limit.inherited
        )
        requesters = self.requesters.copy()
        return SavedLight(
            wanted.level, self.chosen_level, wanted.powered, limits, requesters, self.changed_by
        )

    def restore(self, saved: SavedLight) -> None:
        """Call this before the device runs, and after holds and idleness have set their limits."""
        now_s, wanted = self._present()

        def plausible(ramp: Ramp) -> Ramp:
            """Jump to the goal if the ramp's times are impossible on this boot's clock."""
            is_ours = ramp.began_s <= now_s < ramp.ends_s <= now_s + 2 * MAX_FADE_MS / 1000
            return ramp if is_ours else Ramp(ramp.goal)

        limits = {limit: ramp for limit, ramp in wanted.limits.items() if limit.kind != "limit"}
        for kind, key, ramp in saved.limits:
            set_again = limits.get(Limit(kind, key))
            needs_no_owner = kind == "dim" or (kind == "limit" and is_limit_name(key))
            if needs_no_owner or (set_again and set_again.goal == ramp.goal):
                limits[Limit(kind, key)] = plausible(ramp)
        self.chosen_level, self.requesters = saved.chosen_level, dict(saved.requesters)
        self.changed_by = saved.changed_by
        restored = wanted._replace(
            level=plausible(saved.level), limits=limits, powered=saved.powered
        )
        self._want(restored, Cause("start"))

    def restore_level(self, level: int) -> None:
        """Restore the level from an earlier boot, unless the light sensor has set a level."""
        self.chosen_level = level
        if self.changed_by != "ambient":
            self._head_for(level, "restore", self.options.fade_ms, activity=False)

    def follow(self, leader: "Light") -> None:
        """Follow `leader`, before the devices run. A follower may still have its own limits."""
        leader._followers.append(self)
        # Two chips' engines would fade at different speeds, so software steps both fades.
        leader._actuator.engine.allowed = self._actuator.engine.allowed = False
        # End any Dim of the follower's own. No activity reaches a follower to end it later.
        self._wake(self.powered, Cause("start"))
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
        # Under a named limit, a press starts from that limit and stays within it.
        highest = min([MAX_LEVEL, *self.named_limits.values()])
        if highest < self.floor:  # an alarm overrides the limit
            highest = MAX_LEVEL
        origin = self.target.level if self.limited_by == "start" else self._step_origin()
        if origin > highest and (direction > 0 or highest <= options.min_brightness):
            # The press cannot change the light, so keep the level that will return when the limit
            # ends.
            level = highest
            self.wake()
        else:
            if origin > highest:
                self._stepper.forget()
            level = self._stepped(min(origin, highest), delta, fine=fine)
            if level > highest:
                self._stepper.forget()
                level = highest
            self._choose(level, source, options.fade_ms)
        await self.settled()
        return level

    def adjust(self, level: int, duration_ms: int) -> None:
        """Set the level for the light sensor. This is not activity, and not a user's choice."""
        check_request(level, duration_ms)
        self._stepper.forget()
        self._head_for(level, "ambient", duration_ms, activity=False)

    def set_powered(self, powered: bool) -> asyncio.Future[int]:
        self._note_requester("power")
        self._wake(powered, Cause("power", powered))
        return self.settled()

    def wake(self) -> None:
        """Note activity, which ends idle dimming and Dim."""
        self._wake(self.powered, Cause("wake"))

    def set_asleep(self, asleep: bool) -> None:
        _, wanted = self._present()
        self._want(wanted._replace(asleep=asleep), Cause("sleep" if asleep else "resume"))

    def dim(self, level: int, duration_ms: int) -> None:
        """Add a Dim limit. Each is separate, so a later Dim cannot undo or delay an earlier one."""
        check_request(level, duration_ms)
        now_s, wanted = self._present()
        new = self._ramp(max(wanted.usual_level_at(now_s), level), level, now_s, duration_ms)
        limits = {limit: ramp for limit, ramp in wanted.limits.items() if limit.kind != "dim"}
        dims = [ramp for limit, ramp in wanted.limits.items() if limit.kind == "dim"]
        if not any(old.stays_under(new, now_s) for old in dims):
            dims = [new, *(old for old in dims if not new.stays_under(old, now_s))]
        if len(dims) > _MAX_DIMS:
            raise EarlyRequest(f"{_MAX_DIMS} dimmings are under way; wait for one to end")
        limits |= {Limit("dim", number): ramp for number, ramp in enumerate(dims)}
        self._note_requester("limit")
        self._want(wanted._replace(limits=limits), Cause("dim", level))

    def limit(
        self, kind: LimitKind, level: int | None, duration_ms: int = 0, *, key: int | str = 0
    ) -> None:
        """Show at most `level`, reached in `duration_ms`. None lifts the limit at once."""
        check_request(level or 0, duration_ms)
        now_s, wanted = self._present()
        limits = dict(wanted.limits)
        old = limits.pop(Limit(kind, key), Ramp(MAX_LEVEL))
        if level is not None:
            protects = LIMIT_KINDS[kind].protects
            shown = wanted.level_at(now_s) if protects else wanted.usual_level_at(now_s)
            start = min(old.at(now_s), max(shown, level))
            if kind in ("limit", "hold"):
                self._note_requester("limit")
            limits[Limit(kind, key)] = self._ramp(start, level, now_s, duration_ms)
        self._want(wanted._replace(limits=limits), Cause(kind, level))

    def set_named_limit(self, name: str, level: int | None, duration_ms: int = 0) -> None:
        """None clears the limit."""
        if not is_limit_name(name):
            raise InvalidRequest("a limit's name is 1 to 64 letters, digits, _ and -")
        if level is not None and len(self.named_limits.keys() - {name}) >= MAX_NAMED_LIMITS:
            raise EarlyRequest(f"the device has {MAX_NAMED_LIMITS} named limits; clear one")
        self.limit("limit", level, duration_ms, key=name)

    def set_floor(self, cookie: int, level: int | None) -> None:
        """An alarm: show at least this level. None ends the alarm."""
        if level is None:
            del self._floors[cookie]
        else:
            self._floors[cookie] = level
        _, wanted = self._present()
        floor = max(self._floors.values(), default=0)
        self._want(wanted._replace(floor=floor), Cause("alarm", level))

    def _note_requester(self, setting: Setting) -> None:
        if requester := current_cause.get().by:
            self.requesters[setting] = requester
        else:
            self.requesters.pop(setting, None)

    def _step_origin(self) -> int:
        """Where a step starts: at the requested level, or in a long fade at the visible one."""
        now_s, wanted = self._present()
        in_fade = now_s < wanted.level.ends_s and not self._stepper.stepping
        visible = wanted.ceiling_at(now_s) and not self.limited_by
        return wanted.usual_level_at(now_s) if in_fade and visible else self.level

    def _stepped(self, origin: int, delta: int, *, fine: bool = False) -> int:
        stays_dark = delta < 0 and origin == self.level == 0
        return 0 if stays_dark else self._stepper.step(origin, delta, fine=fine)

    def _choose(self, level: int, source: Source, duration_ms: int) -> None:
        self.chosen_level, activity = level, self._wake_on_set
        self._head_for(level, source, duration_ms, activity=activity)
        for listener in self.on_activity if activity else ():
            listener()
        for observer in self.on_level_request:
            observer(level)

    def _head_for(self, level: int, source: Source, duration_ms: int, *, activity: bool) -> None:
        now_s, wanted = self._present()
        shown = wanted.usual_level_at(now_s) if duration_ms else level
        if activity and wanted.limits:
            wanted = wanted._replace(limits=_after_activity(wanted.limits))
        if duration_ms and _is_hidden(wanted, level, now_s):
            duration_ms = 0  # so that the light comes back at its goal, and not in mid-fade
        self.changed_by = source
        self._note_requester("level")
        ramp = self._ramp(shown, level, now_s, duration_ms)
        self._want(wanted._replace(level=ramp), Cause(source, level))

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
        level_only = wanted[1:] == self._actuator.wanted[1:]  # the level is the first field
        with caused_by(cause):
            self._actuator.aim(wanted)
        self._changes.notify_soon(level_only=level_only)
        for follower in self._followers:
            follower._inherit(self, cause)

    def _inherit(self, leader: "Light", cause: Cause) -> None:
        own, led = self._actuator.wanted, leader._actuator.wanted
        limits = {limit: ramp for limit, ramp in own.limits.items() if not limit.inherited}
        limits |= {limit._replace(inherited=True): ramp for limit, ramp in led.limits.items()}
        self.chosen_level, self.changed_by = leader.chosen_level, leader.changed_by
        self._want(led._replace(limits=limits, asleep=own.asleep), cause)
