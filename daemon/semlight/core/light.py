"""What is wanted of a backlight: a level, power, and the limits on them."""

import asyncio
from collections.abc import Callable
from typing import Literal

from semlight_drivers.errors import InvalidRequest

from ..config.model import DeviceOptions
from ..contract import MAX_FADE_MS, MAX_LEVEL
from .actuator import Actuator
from .cause import Cause, request
from .curve import Curve
from .fade import Route, Stage
from .scheduler import Scheduler
from .steps import Stepper
from .target import Limit, Target, target_of

Source = Literal["dbus", "keys", "kernel", "ambient", "restore"]

_ENDED_BY_ACTIVITY: tuple[Limit, ...] = ("dim", "idle")


def check_request(level: int, duration_ms: int) -> None:
    if not 0 <= level <= MAX_LEVEL:
        raise InvalidRequest(f"the level must be 0 to {MAX_LEVEL}, not {level}")
    if not 0 <= duration_ms <= MAX_FADE_MS:
        raise InvalidRequest(f"a fade lasts 0 to {MAX_FADE_MS} ms, not {duration_ms}")


class Light:
    """A request changes what is wanted at once. Its future gives the planned ms once it shows."""

    def __init__(
        self, actuator: Actuator, curve: Curve, options: DeviceOptions, scheduler: Scheduler
    ) -> None:
        self._actuator = actuator
        self._clock = scheduler.clock
        self._changes = scheduler.changes
        self._stepper = Stepper(actuator.output_ua, options.min_brightness)
        self.curve = curve
        self.options = options
        self.on_activity: list[Callable[[], object]] = []
        self.on_level_request: list[Callable[[int], object]] = []

        # Only a request for a level, and the ambient light, ever change the level.
        self.level = options.default_brightness
        self.chosen_level = self.level  # the last one that was not the ambient light's
        self.powered = True
        self.ambient_enabled = True
        self.ambient_preference: tuple[float, ...] | None = None
        self.idle_times: tuple[int, int] | None = None
        self.wake_on_set = True
        self.held_awake = False
        self.changed_by: Source = "restore"
        self._asleep = False
        self._limits: dict[Limit, int] = {}
        self._fade_ends_s = 0.0  # of a fade that was asked for as such, and not as a step
        self._limit_due_s = 0.0  # when the light must be under the limits
        actuator.target = self.level

    @property
    def target(self) -> Target:
        return target_of(self.level, self._limits, powered=self.powered, asleep=self._asleep)

    @property
    def limited_by(self) -> str:
        return self.target.limited_by if self._limits else ""

    @property
    def asleep(self) -> bool:
        return self._asleep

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
        self.level, self.powered = level, powered
        self.chosen_level = level if chosen_level is None else chosen_level
        self._actuator.target = self.target.level

    def set(self, level: int, source: Source, duration_ms: int = 0) -> asyncio.Future[int]:
        check_request(level, duration_ms)
        self._stepper.forget()
        self._choose(level, source, duration_ms, is_step=False)
        return self.settled()

    async def step(self, delta: int, source: Source, duration_ms: int | None = None) -> int:
        duration_ms = self.options.fade_ms if duration_ms is None else duration_ms
        check_request(0, duration_ms)
        if not delta:
            return self.level
        in_fade = self._fade_left_s() and not self.limited_by
        origin = self.actual if in_fade else self.level
        stays_dark = delta < 0 and origin == self.level == 0
        level = 0 if stays_dark else self._stepper.step(origin, delta)
        self._choose(level, source, duration_ms, is_step=True)
        await self.settled()
        return level

    def adjust(self, level: int, duration_ms: int) -> None:
        """For the ambient light, which is neither activity nor anybody's choice."""
        check_request(level, duration_ms)
        self._stepper.forget()
        self.level, self.changed_by = level, "ambient"
        if self.target.level == self._actuator.target:
            self._changes.notify_soon()
        else:
            self._head_for_target(duration_ms, ("ambient", level), is_step=False)

    def set_powered(self, powered: bool) -> asyncio.Future[int]:
        self.powered = powered
        self._wake(request.get(("power", powered)))
        return self.settled()

    def set_asleep(self, asleep: bool) -> None:
        self._asleep = asleep
        self._head_for_target(0, ("sleep" if asleep else "resume", None), is_step=False)

    def wake(self) -> None:
        """Somebody is there."""
        self._wake(request.get(("wake", None)))

    def limit(self, reason: Limit, level: int | None, duration_ms: int = 0) -> None:
        """Show at most `level` for this reason, or lift the limit with None."""
        check_request(level or 0, duration_ms)
        old_ceiling, duration_s = self._ceiling(), duration_ms / 1000
        if level is None:
            self._limits.pop(reason, None)
        else:
            self._limits[reason] = level
        tightened = self._ceiling() < min(old_ceiling, self.actual)
        if tightened:
            self._limit_due_s = self._clock.now_s() + duration_s
        if not tightened and self.target.level == self._actuator.target:
            self._changes.notify_soon()
            return
        # A fade that somebody asked for keeps its pace, or a limit could hurry the light upwards.
        self._aim(max(duration_s, self._fade_left_s()), request.get((reason, level)))

    def _choose(self, level: int, source: Source, duration_ms: int, *, is_step: bool) -> None:
        self.level = self.chosen_level = level
        self.changed_by = source
        if self.wake_on_set:
            self._end_idleness()
        self._head_for_target(duration_ms, request.get((source, level)), is_step=is_step)
        for listener in self.on_activity if self.wake_on_set else ():
            listener()
        for observer in self.on_level_request:
            observer(level)

    def _wake(self, cause: Cause) -> None:
        self._end_idleness()
        if self.target.level != self._actuator.target:
            self._head_for_target(0, cause, is_step=False)
        else:
            self._changes.notify_soon()
        for listener in self.on_activity:
            listener()

    def _end_idleness(self) -> None:
        for reason in _ENDED_BY_ACTIVITY if self._limits else ():
            self._limits.pop(reason, None)

    def _head_for_target(self, duration_ms: int, cause: Cause, *, is_step: bool) -> None:
        duration_s = duration_ms / 1000
        self._fade_ends_s = self._clock.now_s() + duration_s if duration_s and not is_step else 0
        self._aim(duration_s, cause)

    def _aim(self, duration_s: float, cause: Cause) -> None:
        if self._asleep or not self.powered:
            duration_s = self._fade_ends_s = 0
        route: Route = (Stage(self.target.level, duration_s),)
        if duration_s and self._ceiling() < self.actual:
            # However slow the fade, a limit is reached in its own time.
            limit_s = max(self._limit_due_s - self._clock.now_s(), 0)
            if limit_s < duration_s:
                route = Stage(self._ceiling(), limit_s), Stage(route[0].level, duration_s - limit_s)
        self._actuator.aim(route, cause)
        self._changes.notify_soon()

    def _ceiling(self) -> int:
        return min(self._limits.values(), default=MAX_LEVEL)

    def _fade_left_s(self) -> float:
        return max(self._fade_ends_s - self._clock.now_s(), 0)
