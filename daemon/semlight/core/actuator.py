"""Bring a backlight to its target, whoever asked and whatever failed in between."""

import asyncio

from semlight_drivers.chips.base import Backlight
from semlight_drivers.errors import HardwareError

from .cause import Cause
from .curve import Curve
from .fade import Fade, Route, Stage, split_at
from .scheduler import Scheduler
from .worker import NEVER, settle

_FADE: Cause = ("fade", None)


class Actuator:
    """There is work to do whenever `actual` is not `target`. A route only says how to get there."""

    def __init__(self, driver: Backlight, curve: Curve, scheduler: Scheduler) -> None:
        self._driver = driver
        self._curve = curve
        self._scheduler = scheduler
        self._clock = scheduler.clock
        self.target = 0
        self.actual = 0
        self.current_ua = 0.0

        self._route: Route | None = None  # not yet begun; it supersedes the fade
        self._cause = _FADE
        self._fade: Fade | None = None
        self._due_s = NEVER
        self._waiters: list[asyncio.Future[int]] = []  # for the route
        self._served: list[asyncio.Future[int]] | None = None  # for the one being begun
        scheduler.jobs.append(self)
        scheduler.on_offline.append(self._fail)

    @property
    def fading(self) -> bool:
        return self._fade is not None and self._scheduler.health.online

    @property
    def due_s(self) -> float:
        if self._route or self._fade:
            return self._due_s
        return NEVER if self.actual == self.target else -NEVER

    def output_ua(self, level: int) -> float:
        return self._driver.nearest_ua(self._curve.current_ua(level))

    def aim(self, route: Route, cause: Cause) -> None:
        """Of several routes that wait, only the newest is taken."""
        self.target = route[-1].level
        if self._route is None:
            self._due_s = self._clock.now_s()
        self._route, self._cause = route, cause
        if not self._scheduler.health.online:
            self._drop_plans()
        self._scheduler.wake()

    def settled(self) -> asyncio.Future[int]:
        """Done, with the planned ms, when all that was asked so far has begun to show."""
        future: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        health = self._scheduler.health
        if health.failed:
            future.set_exception(health.offline_error())
        elif self._route:
            self._waiters.append(future)
        elif self._served is not None:
            self._served.append(future)
        else:
            future.set_result(0)
        return future

    def interrupt(self) -> int:
        """The chip is about to be set from outside. To which level, so that a fade can go on?"""
        fade, now_s = self._fade, self._clock.now_s()
        if fade and self._route is None:
            self._due_s = now_s
            if now_s < fade.ends_s and not fade.by_engine:
                return fade.level_at(now_s)
            self._route, self._cause = fade.rest(now_s), _FADE
        if self._route is None:
            return self.target
        first = self._route[0]
        return self.actual if first.duration_s else first.level

    def note_shown(self, level: int) -> None:
        self.actual, self.current_ua = level, self.output_ua(level)

    def follow_driver(self) -> None:
        """Go on in software if the driver has had to stop the chip's engine."""
        if self._fade and self._fade.by_engine and not self._driver.fading:
            self._note_engine(self._fade)
            self.interrupt()

    async def run(self) -> None:
        route, self._route = self._route, None
        self._scheduler.cause = self._cause if route else _FADE
        if route is None and self._fade and self._fade.destination == self.target:
            await self._advance(self._fade)
        else:
            self._served, self._waiters = self._waiters, []
            planned_s = await self._begin(route or (Stage(self.target, 0),))
            served, self._served = self._served, None
            for future in served:
                settle(future, round(planned_s * 1000), None)
        if self._fade and self._route is None:
            self._due_s = self._fade.next_look_s(self._clock.now_s())

    async def finish(self) -> None:
        """Leave no fade halfway. For after the scheduler has stopped."""
        if self._fade or self._driver.fading or self.actual != self.target:
            await self._show(self.target)

    def _fail(self, error: HardwareError) -> None:
        for future in (*(self._served or ()), *self._waiters):
            settle(future, None, error)
        if self._route or self._served is not None:
            self._drop_plans()
        self._served, self._waiters = None, []

    def _drop_plans(self) -> None:
        """A chip that comes online goes straight to a target that was set without it."""
        self._route, self._fade = (Stage(self.target, 0),), None

    async def _begin(self, route: Route) -> float:
        if self._fade and self._driver.fading:
            self._note_engine(self._fade)
        for index, stage in enumerate(route):
            if stage.duration_s and stage.level != self.actual:
                return await self._begin_fade(route[index:])
            await self._show(stage.level)
        self._fade = None
        return 0

    async def _begin_fade(self, route: Route) -> float:
        brightest_ua = self._curve.current_ua(max(self.actual, route[0].level))
        floor = self._curve.level(self._driver.engine_floor_ua(brightest_ua))
        (goal, duration_s), *later = *split_at(floor, self.actual, route[0]), *route[1:]

        goal_ua, perceptual = self._curve.current_ua(goal), self._curve.perceptual
        engine_s = await self._scheduler.call(
            lambda: self._driver.fade(goal_ua, duration_s, perceptual=perceptual)
        )
        if engine_s is None and self._driver.fading:
            await self._show(self.actual)
        planned_s, now_s = engine_s or duration_s, self._clock.now_s()
        by_engine = engine_s is not None
        self._fade = Fade(self.actual, goal, now_s, now_s + planned_s, by_engine, tuple(later))
        return planned_s + sum(stage.duration_s for stage in later)

    async def _advance(self, fade: Fade) -> None:
        now_s = self._clock.now_s()
        if now_s >= fade.ends_s:
            await self._show(fade.goal)
            if not fade.later:
                self._fade = None
            elif self._route is None:
                self._route, self._cause, self._due_s = fade.later, _FADE, now_s
        elif fade.by_engine:
            self._note_engine(fade)
        elif self.output_ua(level := fade.level_at(now_s)) != self.current_ua:
            await self._show(level)
        else:
            self.actual = level

    def _note_engine(self, fade: Fade) -> None:
        self.current_ua = self._driver.present_ua()
        self.actual = sorted((fade.start, self._curve.level(self.current_ua), fade.goal))[1]

    async def _show(self, level: int) -> None:
        current_ua = self._curve.current_ua(level)
        await self._scheduler.call(lambda: self._driver.set(current_ua))
        self.actual, self.current_ua = level, self._driver.nearest_ua(current_ua)
