"""A way from one level to another, in time."""

from typing import NamedTuple

_SOFTWARE_STEP_S = 1 / 60  # at the quickest
_ENGINE_REPORT_S = 0.05  # only to announce progress: it costs no bus traffic
_SHORTEST_STAGE_S = 0.05  # a dark end that would pass sooner is one plain step


class Stage(NamedTuple):
    level: int
    duration_s: float


# One stage after the other. Never empty.
Route = tuple[Stage, ...]


def split_at(floor: int, start: int, stage: Stage) -> Route:
    """Make a stage of its own of the part under `floor`, where a chip's engine cannot go."""
    goal, duration_s = stage
    dark_s = duration_s * (floor - min(start, goal)) / abs(goal - start)
    if dark_s < _SHORTEST_STAGE_S or not 1 < floor < max(start, goal):
        return (stage,)
    first_s = dark_s if start < goal else duration_s - dark_s
    return Stage(floor, first_s), Stage(goal, duration_s - first_s)


class Fade(NamedTuple):
    """The stage under way, and those that follow it."""

    start: int
    goal: int
    began_s: float
    ends_s: float
    by_engine: bool
    later: tuple[Stage, ...]

    @property
    def destination(self) -> int:
        return self.later[-1].level if self.later else self.goal

    def level_at(self, now_s: float) -> int:
        share = min((now_s - self.began_s) / (self.ends_s - self.began_s), 1)
        return self.start + int((self.goal - self.start) * share)

    def rest(self, now_s: float) -> Route:
        return Stage(self.goal, max(self.ends_s - now_s, 0)), *self.later

    def next_look_s(self, now_s: float) -> float:
        per_level_s = (self.ends_s - self.began_s) / abs(self.goal - self.start)
        next_level_s = per_level_s - (now_s - self.began_s) % per_level_s
        wait_s = _ENGINE_REPORT_S if self.by_engine else max(next_level_s, _SOFTWARE_STEP_S)
        return min(now_s + wait_s, self.ends_s)
