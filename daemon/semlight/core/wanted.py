"""What a backlight should show, as a pure function of time.

The user's level is a ramp, and so is each limit. What shows at any moment is the least of them.
No ramp knows of another, so a limit cannot be outwaited, hurry a fade or outlast its cause.
"""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from ..contract import LIMIT_KINDS, MAX_LEVEL, LimitKind, LimitTraits

FRAME_S = 1 / 60  # software steps a ramp no more often than this

_RANK = {kind: rank for rank, kind in enumerate(LIMIT_KINDS)}


class Ramp(NamedTuple):
    """A straight line from one level to another. A level that holds is a ramp that has ended."""

    goal: int
    start: int = 0
    began_s: float = -math.inf
    ends_s: float = -math.inf

    @classmethod
    def between(cls, start: int, goal: int, now_s: float, duration_s: float) -> "Ramp":
        moves = duration_s > 0 and start != goal
        return cls(goal, start, now_s, now_s + duration_s) if moves else cls(goal)

    @property
    def levels_per_s(self) -> float:
        return abs(self.goal - self.start) / (self.ends_s - self.began_s)

    def at(self, now_s: float) -> int:
        """Rounded towards the start, so the goal shows only when the time is up."""
        if now_s >= self.ends_s:
            return self.goal
        share = max(now_s - self.began_s, 0) / (self.ends_s - self.began_s)
        return self.start + int((self.goal - self.start) * share)

    def stays_under(self, other: "Ramp", now_s: float) -> bool:
        corners_s = now_s, max(self.ends_s, now_s), max(other.ends_s, now_s)
        return all(self.at(time_s) <= other.at(time_s) for time_s in corners_s)

    def next_step_s(self, now_s: float) -> float:
        if self.at(now_s) == self.goal:
            return math.inf
        level_s = self.began_s + (abs(self.at(now_s) - self.start) + 1.001) / self.levels_per_s
        return min(max(level_s, now_s + FRAME_S), self.ends_s)


class Limit(NamedTuple):
    kind: LimitKind
    number: int = 0  # tells several of one kind apart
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

    def level_at(self, now_s: float) -> int:
        return min(self.level.at(now_s), self.ceiling_at(now_s))

    def ceiling_at(self, now_s: float) -> int:
        if self.asleep or not self.powered:
            return 0
        return min([ramp.at(now_s) for ramp in self.limits.values()]) if self.limits else MAX_LEVEL

    def ceiling_from(self, now_s: float) -> int:
        """The highest level that may show both now and at every later time."""
        return min(self.ceiling_at(now_s), self.ceiling_at(math.inf))

    def lets_through(self, level: int, other_level: int, now_s: float) -> bool:
        """Whether these levels and all between them would show as they are, from now on."""
        return max(level, other_level) <= self.ceiling_from(now_s)

    def level_at_exit(self, now_s: float) -> int:
        """Every ramp at its end, except those that a restart forgets: finishing one would blink."""
        limits = self.limits.items()
        goals = [ramp.goal for limit, ramp in limits if not limit.traits.ends_with_activity]
        return min(self.level.goal, self.ceiling_at(now_s), *goals)

    def next_step_s(self, now_s: float) -> float:
        if self.asleep or not self.powered:
            return math.inf
        due_s = self.level.next_step_s(now_s)
        for ramp in self.limits.values():
            due_s = min(due_s, ramp.next_step_s(now_s))
        return due_s

    @property
    def target(self) -> Target:
        """Where the light ends up. A limit is named only where it takes light away."""
        if self.asleep or not self.powered:
            return Target(0)
        if self.limits:
            goal, _, kind = min(
                (ramp.goal, _RANK[limit.kind], limit.kind) for limit, ramp in self.limits.items()
            )
            if goal < self.level.goal:
                return Target(goal, kind)
        return Target(self.level.goal)
