"""A backlight: the level that is wanted, and the way there."""

import asyncio
from typing import Literal, NamedTuple

from semlight_drivers.chips.base import Backlight
from semlight_drivers.errors import HardwareError, InvalidRequest

from ..config.model import DeviceOptions
from ..contract import MAX_FADE_MS, MAX_LEVEL
from .curve import Curve
from .scheduler import NEVER, Writer
from .worker import settle

Source = Literal["dbus", "keys", "kernel", "restore"]

_SOFTWARE_STEP_S = 1 / 60  # at the quickest
_ENGINE_REPORT_S = 0.05  # only to announce progress: it costs no bus traffic
_SHORTEST_STAGE_S = 0.05  # a dark end that would pass sooner is one plain step


class _Fade(NamedTuple):
    start: int
    goal: int
    began_s: float
    ends_s: float
    by_engine: bool
    then_s: float  # if this is the first of two stages, the length of the second

    def level_at(self, now_s: float) -> int:
        share = min((now_s - self.began_s) / (self.ends_s - self.began_s), 1)
        return self.start + int((self.goal - self.start) * share)

    def next_look_s(self, now_s: float) -> float:
        per_level_s = (self.ends_s - self.began_s) / abs(self.goal - self.start)
        next_level_s = per_level_s - (now_s - self.began_s) % per_level_s
        wait_s = _ENGINE_REPORT_S if self.by_engine else max(next_level_s, _SOFTWARE_STEP_S)
        return min(now_s + wait_s, self.ends_s)


def check_request(level: int, duration_ms: int) -> None:
    if not 0 <= level <= MAX_LEVEL:
        raise InvalidRequest(f"the level must be 0 to {MAX_LEVEL}, not {level}")
    if not 0 <= duration_ms <= MAX_FADE_MS:
        raise InvalidRequest(f"a fade lasts 0 to {MAX_FADE_MS} ms, not {duration_ms}")


class Light:
    """Requests change the wanted state at once; their futures give the planned ms once it shows.

    Of several waiting requests only the newest is written, and all get its outcome.
    """

    def __init__(self, driver: Backlight, options: DeviceOptions, writer: Writer) -> None:
        self._driver = driver
        self._writer = writer
        self._clock = writer.clock
        self.options = options
        self.curve = Curve(driver.min_ua, driver.max_ua, perceptual=options.curve == "perceptual")

        # Wanted. Blanking and sleep never overwrite the level.
        self.level = options.default_brightness
        self.powered = True
        self._asleep = False
        self.changed_by: Source = "restore"
        self.requested_s: dict[Source, float] = {}
        self._stepping = False

        # Applied.
        self.actual = 0
        self.current_ua = 0.0
        self._fade: _Fade | None = None

        self.due_s = NEVER
        self._pending_s: float | None = None  # the duration of the request that waits
        self._waiters: list[asyncio.Future[int]] = []
        self._being_served: list[asyncio.Future[int]] = []
        writer.chores.append(self)
        writer.on_offline.append(self._fail)

    @property
    def fading(self) -> bool:
        return self._fade is not None and self._writer.online

    def set(self, level: int, source: Source, duration_ms: int = 0) -> asyncio.Future[int]:
        check_request(level, duration_ms)
        self.level, self.changed_by, self._stepping = level, source, False
        self.requested_s[source] = self._clock.now_s()
        return self._request(duration_ms / 1000 if self._shown else 0)

    async def step(self, delta: int, source: Source, duration_ms: int | None = None) -> int:
        level = self._stepped(delta)
        duration_ms = self.options.fade_ms if duration_ms is None else duration_ms
        if delta:
            shown = self.set(level, source, duration_ms)
            self._stepping = True
            await shown
        return level

    def set_powered(self, powered: bool) -> asyncio.Future[int]:
        was, self.powered = self.powered, powered
        return self.settled() if powered == was else self._request(0)

    def set_asleep(self, asleep: bool) -> asyncio.Future[int]:
        self._asleep = asleep
        return self._request(0)

    def settled(self) -> asyncio.Future[int]:
        """Ask for nothing new; done when all that was asked before has begun to show."""
        future: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        if self._writer.failed:
            future.set_exception(self._writer.offline_error())
        elif self._pending_s is not None:
            self._waiters.append(future)
        elif self._being_served:
            self._being_served.append(future)
        else:
            future.set_result(0)
        return future

    def interrupt(self) -> int:
        """The chip is about to be set from outside. To which level, so that a fade can go on?"""
        fade, now_s = self._fade, self._clock.now_s()
        if fade and self._pending_s is None:
            self.due_s = now_s
            left_s = max(fade.ends_s + fade.then_s - now_s, 0)
            if left_s and not fade.by_engine:
                return fade.level_at(now_s)
            self._pending_s = left_s
        return self.actual if self._pending_s else self.goal

    def note_shown(self, level: int) -> None:
        self.actual, self.current_ua = level, self._output_ua(level)

    def follow_driver(self) -> None:
        """Go on in software if the driver has had to stop the chip's engine."""
        if self._fade and self._fade.by_engine and not self._driver.fading:
            self._note_engine(self._fade)
            self.interrupt()

    @property
    def goal(self) -> int:
        return self.level if self._shown else 0

    async def run(self) -> None:
        self.due_s = NEVER
        if self._pending_s is not None:
            duration_s, self._pending_s = self._pending_s, None
            self._being_served, self._waiters = self._waiters, []
            planned_ms = await self._begin(self.goal, duration_s)
            while self._being_served:
                settle(self._being_served.pop(0), planned_ms, None)
        elif self._fade:
            await self._advance(self._fade)
        if self._fade:
            self.due_s = min(self.due_s, self._fade.next_look_s(self._clock.now_s()))

    @property
    def _shown(self) -> bool:
        return self.powered and not self._asleep

    def _output_ua(self, level: int) -> float:
        return self._driver.nearest_ua(self.curve.current_ua(level))

    def _stepped(self, delta: int) -> int:
        # Steps add up. In any other fade, go on from whichever of target and light is further
        # that way, so that neither moves against the key.
        origin = self.level
        if self._fade and not self._stepping and delta:
            origin = (max if delta > 0 else min)(self.level, self.actual)
        if delta == 0 or (delta < 0 and self.level == 0):
            return self.level
        level = min(max(origin + delta, 1), MAX_LEVEL)
        direction, last = (1, MAX_LEVEL) if delta > 0 else (-1, 1)
        origin_ua = self._output_ua(origin)
        while level != last and self._output_ua(level) == origin_ua:
            level += direction
        return level

    def _request(self, duration_s: float) -> asyncio.Future[int]:
        self._pending_s = 0 if self._writer.failed else duration_s
        self.due_s = min(self.due_s, self._clock.now_s())
        self._writer.wake()
        self._writer.notify_soon()
        return self.settled()

    def _fail(self, error: HardwareError) -> None:
        if self._being_served:
            self._fade = None  # it was being replaced
        for future in (*self._being_served, *self._waiters):
            settle(future, None, error)
        self._being_served, self._waiters = [], []
        if self._pending_s:
            self._pending_s = 0

    async def _begin(self, goal: int, duration_s: float) -> int:
        if self._fade and self._driver.fading:
            self._note_engine(self._fade)
        start = self.actual
        if not duration_s or start == goal:
            await self._show(goal)
            self._fade = None
            return 0

        # The engine may not reach the dark end. That part is then a stage of its own.
        brightest = max(start, goal)
        floor = self.curve.level(self._driver.engine_floor_ua(self.curve.current_ua(brightest)))
        dark_s = duration_s * (floor - min(start, goal)) / abs(goal - start)
        if dark_s < _SHORTEST_STAGE_S or not 1 < floor < brightest:
            return await self._begin_stage(goal, duration_s, then_s=0)
        first_s = dark_s if start < goal else duration_s - dark_s
        return await self._begin_stage(floor, first_s, then_s=duration_s - first_s)

    async def _begin_stage(self, goal: int, duration_s: float, *, then_s: float) -> int:
        goal_ua, perceptual = self.curve.current_ua(goal), self.curve.perceptual
        engine_s = await self._writer.worker.run(
            lambda: self._driver.fade(goal_ua, duration_s, perceptual=perceptual)
        )
        if engine_s is None and self._driver.fading:
            await self._show(self.actual)
        planned_s, now_s = engine_s or duration_s, self._clock.now_s()
        by_engine = engine_s is not None
        self._fade = _Fade(self.actual, goal, now_s, now_s + planned_s, by_engine, then_s)
        return round((planned_s + then_s) * 1000)

    async def _advance(self, fade: _Fade) -> None:
        now_s = self._clock.now_s()
        if now_s >= fade.ends_s:
            await self._show(fade.goal)
            if not fade.then_s:
                self._fade = None
            elif self._pending_s is None:
                self._pending_s, self.due_s = fade.then_s, now_s
        elif fade.by_engine:
            self._note_engine(fade)
        elif self._output_ua(level := fade.level_at(now_s)) != self.current_ua:
            await self._show(level)
        else:
            self.actual = level

    def _note_engine(self, fade: _Fade) -> None:
        self.current_ua = self._driver.present_ua()
        self.actual = sorted((fade.start, self.curve.level(self.current_ua), fade.goal))[1]

    async def _show(self, level: int) -> None:
        current_ua = self.curve.current_ua(level)
        await self._writer.worker.run(lambda: self._driver.set(current_ua))
        self.note_shown(level)
