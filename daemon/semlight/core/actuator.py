"""Keep a backlight at the level that is wanted at each moment.

Theory of operation

`wanted` gives a level for every time, and the actuator keeps no other plan. Each time it runs, it
asks for the present level and writes that level. So a late run, a slow transfer or a failure can
skip some steps of a fade, but cannot change when the fade ends or skip a limit.

The actuator is in one of three states. When the light is steady, no run is due. During a software
fade, a run is due when a ramp reaches its next level. While the chip's own engine fades, a run only
reports the progress.

Everything here runs on the event loop. `aim` sets a new `wanted`. It may be called at any time,
even while `run` waits for the driver, and another run then follows. Only the scheduler calls `run`,
and only while the chip is online. A caller's future is done when the caller's aim, or a later aim,
has been written.
"""

import asyncio

from semlight_drivers.chips.base import Backlight
from semlight_drivers.clock import Clock
from semlight_drivers.errors import HardwareError

from .cause import Cause, caused_by, current_cause
from .curve import Curve
from .engine import FadeEngine
from .health import Health
from .scheduler import Scheduler
from .wanted import FRAME_S, Ramp, Wanted
from .worker import NEVER, settle

_FADE = Cause("fade")
# Reporting the engine's progress needs no transfer to the chip.
_ENGINE_REPORT_S = 0.05


class Actuator:
    def __init__(
        self,
        driver: Backlight,
        curve: Curve,
        scheduler: Scheduler,
        health: Health,
        clock: Clock,
        level: int,
    ) -> None:
        self._driver = driver
        self._curve = curve
        self._scheduler = scheduler
        self._health = health
        self._clock = clock
        self.wanted = Wanted(Ramp(level))
        self.engine = FadeEngine(driver, curve, scheduler, clock)
        self.actual = 0
        self.current_ua = 0.0
        self.due_s = NEVER

        self._fading = False
        self._cause = _FADE
        self._aims = self._aims_shown = 0
        self._waiters: list[tuple[int, asyncio.Future[int]]] = []  # each with the aim it waits for
        scheduler.jobs.append(self)
        scheduler.writes_level = self.run
        scheduler.on_offline.append(self._fail)

    @property
    def fading(self) -> bool:
        return self._fading and self._health.online

    def output_ua(self, level: int) -> float:
        return self._driver.nearest_ua(self._curve.current_ua(level))

    def present(self, now_s: float) -> Wanted:
        return self.engine.present(self.wanted, now_s)

    def aim(self, wanted: Wanted) -> None:
        self.wanted, self._cause = wanted, current_cause.get()
        self._aims += 1
        self.due_s = min(self.due_s, self._clock.now_s())
        self._scheduler.wake()

    def fade_from(self, level: int, duration_s: float) -> None:
        """Fade from the level at which the chip was found. Limits keep their own timing."""
        now_s, ramp = self._clock.now_s(), self.wanted.level
        ramp = Ramp.between(level, ramp.goal, now_s, max(duration_s, ramp.ends_s - now_s))
        self.wanted = self.wanted._replace(level=ramp)

    def settled(self) -> asyncio.Future[int]:
        """Return a future that is done when the chip has begun to show all requests so far.

        The result is the fade's planned time in ms.
        """
        future: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        if self._health.failed:
            future.set_exception(self._health.offline_error())
        elif self._aims == self._aims_shown:
            future.set_result(0)
        else:
            self._waiters.append((self._aims, future))
        return future

    def interrupt(self) -> int:
        """Prepare for a write of the whole chip, which stops its engine. Return the level."""
        now_s = self._clock.now_s()
        self.wanted, self.engine.run = self.present(now_s), None
        self.due_s = min(self.due_s, now_s)
        return self.wanted.level_at(now_s)

    def note_shown(self, level: int) -> None:
        self.actual, self.current_ua = level, self.output_ua(level)

    async def run(self) -> None:
        cause, self._cause = self._cause, _FADE
        with caused_by(cause):
            await self._run()

    async def _run(self) -> None:
        aims, now_s = self._aims, self._clock.now_s()
        wanted = self.wanted = self.present(now_s)
        level = wanted.level_at(now_s)
        if self.engine.run:
            self.actual = self.engine.level(self.engine.run)
            self.current_ua = self._driver.present_ua()
        in_engine = now_s < wanted.level.ends_s and (
            self.engine.goes_on(wanted, now_s) or await self._start_engine(wanted, now_s)
        )
        if not in_engine:
            await self._show(level)

        self._fading = self.engine.run is not None or level != wanted.level_at(NEVER)
        ramp = self.engine.run.of if self.engine.run else wanted.level
        in_ramp = self._fading and now_s < ramp.ends_s
        self._answer(aims, ramp.ends_s - ramp.began_s if in_ramp else 0)
        if self._aims != aims:
            due_s = now_s
        elif self.engine.run:
            due_s = min(now_s + _ENGINE_REPORT_S, self.engine.run.stretch.ends_s)
        else:
            due_s = wanted.next_step_s(now_s)
        # The scheduler runs the earliest job first, so a time in the past would starve other jobs.
        self.due_s = max(due_s, self._clock.now_s())

    async def finish(self, within_s: float) -> None:
        """After the scheduler has stopped: complete each ramp that would end within this time."""
        now_s = self._clock.now_s()
        self.wanted, self._fading = self.present(now_s).ended_by(now_s + within_s), False
        await self._show(self.wanted.level_at(now_s))

    def _answer(self, aims: int, planned_s: float) -> None:
        self._aims_shown = aims
        waiters, self._waiters = self._waiters, []
        for aim, future in waiters:
            if aim <= aims:
                settle(future, round(planned_s * 1000), None)
            else:
                self._waiters.append((aim, future))

    def _fail(self, error: HardwareError) -> None:
        waiters, self._waiters = self._waiters, []
        for _, future in waiters:
            settle(future, None, error)

    async def _show(self, level: int) -> None:
        current_ua = self._curve.current_ua(level)
        output_ua = self._driver.nearest_ua(current_ua)
        if self._driver.fading or output_ua != self.current_ua:
            self.engine.run = None
            await self._scheduler.call(lambda: self._driver.set(current_ua))
        self.actual, self.current_ua = level, output_ua

    async def _start_engine(self, wanted: Wanted, now_s: float) -> bool:
        ramp = wanted.level
        if (stretch := self.engine.stretch(wanted, now_s)) is None:
            return False
        # The engine starts from the chip's present current. If the light was off, that current is
        # not on the ramp, so write the ramp's start first.
        if abs(self.actual - stretch.start) > 1 + ramp.levels_per_s * FRAME_S:
            await self._show(stretch.start)
        retimed = await self.engine.start(stretch, ramp)
        if retimed and self.wanted.level == ramp:
            self.wanted = self.wanted._replace(level=retimed)
        return retimed is not None
