"""A chip's own fade engine, which saves transfers but has its own curve and speed.

The engine gets only a part (a stretch) of the level's ramp, and only if no limit or alarm affects
that part. Before a new request builds on the ramp, `present` updates the ramp with the engine's
real progress.
"""

from typing import NamedTuple

from semlight_drivers.chips.base import Backlight
from semlight_drivers.clock import Clock

from .curve import Curve
from .scheduler import Scheduler
from .wanted import Ramp, Wanted

# A fade's dark end is stepped by software. If it would take less time than this, the engine gets
# the whole fade.
_SHORTEST_STRETCH_S = 0.05


class EngineRun(NamedTuple):
    stretch: Ramp
    of: Ramp  # the level's whole ramp; the stretch is all of it, or its bright part

    def serves(self, ramp: Ramp) -> bool:
        return (ramp.goal, ramp.ends_s) == (self.of.goal, self.of.ends_s)


class FadeEngine:
    def __init__(self, driver: Backlight, curve: Curve, scheduler: Scheduler, clock: Clock) -> None:
        self._driver = driver
        self._curve = curve
        self._scheduler = scheduler
        self._clock = clock
        self.allowed = True
        self.run: EngineRun | None = None
        self._declined: Ramp | None = None  # a ramp that the chip refused, so it is not asked again

    def level(self, run: EngineRun) -> int:
        start, goal = run.stretch.start, run.stretch.goal
        return sorted((start, self._curve.level(self._driver.present_ua()), goal))[1]

    def present(self, wanted: Wanted, now_s: float) -> Wanted:
        """Return `wanted`, with the level's ramp continuing from the engine's present level."""
        run, ramp = self.run, wanted.level
        if run is None or not run.serves(ramp):
            return wanted
        return wanted._replace(level=ramp._replace(start=self.level(run), began_s=now_s))

    def goes_on(self, wanted: Wanted, now_s: float) -> bool:
        run = self.run
        return (
            run is not None
            and run.serves(wanted.level)
            and now_s < run.stretch.ends_s
            and wanted.lets_through(self.level(run), run.stretch.goal, now_s)
        )

    def stretch(self, wanted: Wanted, now_s: float) -> Ramp | None:
        """The part of the level's ramp that the engine may be given now."""
        ramp = wanted.level
        level = ramp.at(now_s)
        if level == ramp.goal or not self.allowed or ramp == self._declined:
            return None
        if not wanted.lets_through(level, ramp.goal, now_s):
            return None
        darkest, brightest = sorted((level, ramp.goal))
        floor = self._curve.level(self._driver.engine_floor_ua(self._curve.current_ua(brightest)))
        dark_s = (floor - darkest) / ramp.levels_per_s
        if dark_s < _SHORTEST_STRETCH_S or not 1 < floor < brightest:
            return Ramp(ramp.goal, level, now_s, ramp.ends_s)
        # The engine cannot show the levels under its floor, so software steps through those.
        return Ramp(floor, level, now_s, ramp.ends_s - dark_s) if level > ramp.goal else None

    async def start(self, stretch: Ramp, ramp: Ramp) -> Ramp | None:
        """Start the engine. Return `ramp` with its real end time, or None if the chip refuses."""
        goal_ua, asked_s = self._curve.current_ua(stretch.goal), stretch.ends_s - stretch.began_s
        self.run = None
        takes_s = await self._scheduler.call(
            lambda: self._driver.fade(goal_ua, asked_s, perceptual=self._curve.perceptual)
        )
        if takes_s is None:
            self._declined = ramp
            return None
        ends_s = self._clock.now_s() + takes_s
        retimed = ramp._replace(ends_s=ends_s + (ramp.ends_s - stretch.ends_s))
        self.run = EngineRun(stretch._replace(ends_s=ends_s), retimed)
        return retimed
