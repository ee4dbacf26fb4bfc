"""What a backlight should show, as a pure function of time.

The user's level is a ramp, and so is each limit. The ramps are independent. So a limit does not
change the timing of a fade, and the end of a fade does not end a limit. The level that shows at any
moment is

    min(protection, max(floor, ordinary))

Protection is the lowest of heat, sleep and a blanked display. The floor is an alarm. Ordinary is
the lowest of the user's level, the power switch and all other limits.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

from ..contract import LIMIT_KINDS, MAX_LEVEL, LimitKind, LimitTraits

FRAME_S = 1 / 60  # software steps a ramp no more often than this

_RANK = {kind: rank for rank, kind in enumerate(LIMIT_KINDS)}

Level = Annotated[int, range(MAX_LEVEL + 1)]


class Ramp(NamedTuple):
    """A straight line from one level to another. A steady level is a ramp that has ended."""

    goal: Level
    start: Level = 0
    began_s: float = 0  # on the monotonic clock, which runs on through a daemon restart
    ends_s: float = 0

    @classmethod
    def between(cls, start: int, goal: int, now_s: float, duration_s: float) -> "Ramp":
        moves = duration_s > 0 and start != goal
        return cls(goal, start, now_s, now_s + duration_s) if moves else cls(goal)

    @property
    def levels_per_s(self) -> float:
        return abs(self.goal - self.start) / (self.ends_s - self.began_s)

    def at(self, now_s: float) -> int:
        """The level at this time, rounded towards the start so that the goal is never early."""
        if now_s >= self.ends_s:
            return self.goal
        share = max(now_s - self.began_s, 0) / (self.ends_s - self.began_s)
        return self.start + int((self.goal - self.start) * share)

    def stays_under(self, other: "Ramp", now_s: float) -> bool:
        corners_s = now_s, max(self.ends_s, now_s), max(other.ends_s, now_s)
        return all(self.at(time_s) <= other.at(time_s) for time_s in corners_s)

    def ended_by(self, time_s: float) -> "Ramp":
        """Return the ramp as ended if it would end by this time, and otherwise unchanged."""
        return Ramp(self.goal) if self.ends_s <= time_s else self

    def next_step_s(self, now_s: float) -> float:
        if self.at(now_s) == self.goal:
            return math.inf
        level_s = self.began_s + (abs(self.at(now_s) - self.start) + 1.001) / self.levels_per_s
        return min(max(level_s, now_s + FRAME_S), self.ends_s)


class Limit(NamedTuple):
    kind: LimitKind
    key: int | str = 0  # identifies one of several limits of a kind: a cookie or a name
    inherited: bool = False  # from the device that this one follows

    @property
    def traits(self) -> LimitTraits:
        return LIMIT_KINDS[self.kind]


class Target(NamedTuple):
    level: int
    limited_by: LimitKind | Literal[""] = ""


class Wanted(NamedTuple):
    level: Ramp
    limits: Mapping[Limit, Ramp] = {}
    powered: bool = True
    asleep: bool = False
    floor: int = 0

    def level_at(self, now_s: float) -> int:
        level = self.usual_level_at(now_s)
        if level >= self.floor or self.asleep:
            return level
        protection = (r.at(now_s) for limit, r in self.limits.items() if limit.traits.protects)
        return min([self.floor, *protection])

    def usual_level_at(self, now_s: float) -> int:
        """What would show if there were no alarm."""
        return min(self.level.at(now_s), self.ceiling_at(now_s))

    def ceiling_at(self, now_s: float) -> int:
        """The highest level that the limits, the power switch and sleep allow at this time."""
        if self.asleep or not self.powered:
            return 0
        return min([ramp.at(now_s) for ramp in self.limits.values()]) if self.limits else MAX_LEVEL

    def ceiling_from(self, now_s: float) -> int:
        """The highest level that is allowed both now and at every later time."""
        return min(self.ceiling_at(now_s), self.ceiling_at(math.inf))

    def lets_through(self, level: int, other_level: int, now_s: float) -> bool:
        """Whether no limit or alarm will change these two levels, or any level between them."""
        darkest, brightest = sorted((level, other_level))
        return self.floor <= darkest and brightest <= self.ceiling_from(now_s)

    def ended_by(self, time_s: float) -> "Wanted":
        limits = {limit: ramp.ended_by(time_s) for limit, ramp in self.limits.items()}
        return self._replace(level=self.level.ended_by(time_s), limits=limits)

    def next_step_s(self, now_s: float) -> float:
        if self.asleep or not (self.powered or self.floor):
            return math.inf
        due_s = self.level.next_step_s(now_s)
        for ramp in self.limits.values():
            due_s = min(due_s, ramp.next_step_s(now_s))
        return due_s

    @property
    def target(self) -> Target:
        """The level when all ramps have ended, and the limit that reduces it, if any does."""
        level = self.level_at(math.inf)
        asked = max(self.level.goal * self.powered, self.floor)
        if self.asleep or level == asked:
            return Target(level)
        reaching = (limit.kind for limit, ramp in self.limits.items() if ramp.goal <= level)
        return Target(level, min(reaching, key=_RANK.__getitem__))
