"""Lights that dim when nobody is there, and the input devices and inhibitors that they share."""

import asyncio
import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress

from ...bus import Connection
from ...config.dimming import IdleOptions, InputKind
from ...core.device import Device
from ...input.activity import Activity
from ...system.hotplug import Hotplug
from ...system.inhibitors import follow_idle_inhibitors
from .rule import IdleRule

FADE_MS = 500


class IdleControl:
    def __init__(self, device: Device, options: IdleOptions) -> None:
        assert device.light is not None
        self.device = device
        self.light = device.light
        self.wake_on = options.wake_on
        self.problems: list[str] = []
        self.is_pressed: Callable[[Collection[InputKind]], bool] = lambda kinds: False
        self._now_s = asyncio.get_running_loop().time
        self._rule = IdleRule(options, self._now_s())
        self._limit: int | None = None
        self._inhibitor_held = False
        self._changed = asyncio.Event()
        self.light.on_activity.append(self._on_activity)
        device.subscribe(self._update_inhibition)

    @property
    def dark_until_touched(self) -> bool:
        light = self.light
        return light.actual == light.target.level == 0 and light.limited_by in ("idle", "dim")

    def set_inhibitor_held(self, held: bool) -> None:
        self._inhibitor_held = held
        self._update_inhibition()

    async def run(self) -> None:
        self._rule.note_activity(self._now_s())
        while True:
            self._changed.clear()
            now_s = self._now_s()
            if self._rule.limit(now_s) is not None and self._is_held():
                self._rule.note_activity(now_s)
            if (limit := self._rule.limit(now_s)) != self._limit:
                self._limit = limit
                self.light.limit("idle", limit, 0 if limit is None else FADE_MS)
            due_s = self._rule.next_change_s(now_s)
            with suppress(TimeoutError):
                async with asyncio.timeout_at(None if due_s == math.inf else due_s):
                    await self._changed.wait()

    def _is_held(self) -> bool:
        return self._limit is None and self.is_pressed(self.wake_on)

    def _on_activity(self) -> None:
        # While the light is up the deadline only moves back, which `run` finds out in time.
        self._rule.note_activity(self._now_s())
        if self._limit is not None:
            self._limit = None  # the light has lifted it
            self._changed.set()

    def _update_inhibition(self) -> None:
        # Sleep counts as one, so that a system that wakes up is lit, and has its full time.
        inhibited = self._inhibitor_held or self.light.asleep
        if inhibited != self._rule.inhibited:
            self._rule.set_inhibited(self._now_s(), inhibited)
            self._changed.set()


async def follow_inhibitors(bus: Connection, controls: Sequence[IdleControl]) -> None:
    def on_state(held: bool) -> None:
        for control in controls:
            control.set_inhibitor_held(held)

    await follow_idle_inhibitors(bus, on_state)


class IdleInputs:
    """Only the default device's darkness swallows a touch: a keypad's must not eat a screen's."""

    def __init__(self, controls: Sequence[IdleControl], default: Device | None) -> None:
        self._controls = controls
        kinds = {kind for control in controls for kind in control.wake_on}
        self._activity = Activity(kinds, self._on_use, self._update_problems)
        for control in controls:
            control.is_pressed = self._activity.is_pressed
            if control.device is default:
                self._swallow_for(control)

    async def run(self) -> None:
        hotplug = Hotplug()
        hotplug.listen("input", self._activity.scan)
        self._activity.scan()
        for control in self._controls:
            for problem in control.problems:
                control.device.log.warning("%s: %s", control.device.name, problem)
                hotplug.look_again("input")
        try:
            await asyncio.Event().wait()
        finally:
            self._activity.close()

    def _swallow_for(self, screen: IdleControl) -> None:
        screen.device.subscribe(
            lambda: self._activity.swallow(screen.wake_on if screen.dark_until_touched else ())
        )

    def _on_use(self, kinds: frozenset[InputKind]) -> None:
        for control in self._controls:
            if not kinds.isdisjoint(control.wake_on):
                control.light.wake()

    def _update_problems(self) -> None:
        for control in self._controls:
            control.problems = self._activity.problems(control.wake_on)
            control.device.notify()
