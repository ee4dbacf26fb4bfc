"""A light that follows its light sensor."""

import asyncio

from ...config.dimming import AmbientOptions
from ...contract import LIMIT_KINDS, MAX_LEVEL
from ...core.device import Device
from ...core.saved import SavedAmbient
from ...system.clock import suspended_s
from ...system.sensors import Sensor, light_sensor
from ..sensor_control import SensorControl
from .curve import Preference
from .own_light import Panel
from .rule import GENTLE_FADE_MS, PERIOD_S, QUICK_FADE_MS, AmbientRule

_DISABLED_PERIOD_S = 1.0
_DARK_PERIOD_S = 6.0  # a reading costs up to five wake-ups, across two threads
# The readings stay frequent for this long in the dark, to see how much light was the panel's own.
_DARK_SETTLES_S = 1.5
# After a boot or a sleep the screen stays dim for this long at most, waiting for a reading.
_READING_WAIT_S = 5.0
# `Lux` follows in steps of this share, so that noise does not keep every client awake.
_SHOWN_STEP = 0.02
_TIMER_MARGIN_S = 0.02


class AmbientControl(SensorControl):
    def __init__(self, device: Device, options: AmbientOptions, stand_in: Sensor | None) -> None:
        super().__init__(device, stand_in or light_sensor(options.sensor), "ambient")
        assert device.light is not None
        self.light = device.light
        self._options = options
        self.enabled = True
        self._rule = self._new_rule()
        self._saved_preference: Preference | None = None
        self._shown_lux: float | None = None
        self._latest_lux: float | None = None
        self._suspended_before_s: float | None = None  # set from sleep until resume
        self._drop_next_reading = False
        self._dark_since_s: float | None = None
        self._awaits_reading = True  # the room may be dark, so the limit "start" applies
        self._has_limit = False
        self._wait_timer: asyncio.TimerHandle | None = None
        self.light.on_level_request.append(self._on_choice)
        device.on_take_over.append(self._keep_boot_loaders_light)
        device.subscribe(self._follow_sleep)
        device.subscribe(self._follow_darkness)

    @property
    def lux(self) -> float | None:
        return None if self._is_lost else self._shown_lux

    def saved(self) -> SavedAmbient:
        return SavedAmbient(self.enabled, self._saved_preference, self._awaits_reading)

    def restore(self, saved: SavedAmbient) -> None:
        """Before `run`."""
        self.enabled, self._awaits_reading = saved.enabled, saved.awaits_reading
        if saved.preference and saved.preference[1]:
            self._saved_preference = Preference(*saved.preference)

    async def run(self) -> None:
        level = None if self._awaits_reading else self.light.level
        self._rule = self._new_rule(self._saved_preference, level)
        if self.light.level == 0:  # a restart must not light a screen that somebody put out
            self._rule.choose(0)
        if self._awaits_reading:
            self._dim_until_reading()
            self._time_the_wait()
        await super().run()

    def set_enabled(self, enabled: bool) -> None:
        """Switching on forgets the user's preference and applies the curve, even if already on."""
        self.enabled = enabled
        self._rule = self._new_rule()
        if not enabled:
            self._end_wait(QUICK_FADE_MS)
        elif self._latest_lux is not None and not self._is_lost:
            self._follow(self._latest_lux)
        self._save_preference()
        self.device.notify()

    def _new_rule(
        self, preference: Preference | None = None, level: int | None = None
    ) -> AmbientRule:
        min_level = self.light.options.min_brightness
        return AmbientRule(self._options.curve, min_level, preference, level)

    def _dim_until_reading(self) -> None:
        self._awaits_reading = self._has_limit = self.enabled
        if self.enabled:
            self.light.limit("start", self._rule.darkest_level)

    def _keep_boot_loaders_light(self, level: int) -> None:
        if self._awaits_reading and level > self._rule.darkest_level:
            self.light.limit("start", level)

    def _time_the_wait(self) -> None:
        if self._wait_timer:
            self._wait_timer.cancel()
        if not self.light.asleep:
            self._wait_timer = self._loop.call_later(
                _READING_WAIT_S, self._end_wait, GENTLE_FADE_MS
            )

    def _end_wait(self, fade_ms: int) -> None:
        if self._awaits_reading:
            self._awaits_reading = False
            self.light.limit("start", MAX_LEVEL, fade_ms)  # None would lift it with no fade

    def _on_choice(self, level: int) -> None:
        if self._has_limit:  # also if the limit is already fading away
            self._awaits_reading = self._has_limit = False
            self.light.limit("start", None)
        self._rule.choose(level)
        self._save_preference()

    def _on_reading(self, reading: float | None) -> None:
        if self._drop_next_reading:
            self._drop_next_reading = False
            return
        if reading is not None:
            self._latest_lux, shown = reading, self._shown_lux
            if shown is None or abs(reading - shown) > _SHOWN_STEP * shown:
                self._shown_lux = reading
                self.device.notify()
            if self.enabled:
                self._follow(reading)
        if not self.light.asleep:
            self._end_wait(QUICK_FADE_MS)

    def _follow(self, lux: float) -> None:
        light, (shown, kind) = self.light, self.light.target
        # During a brief dimming, the rule makes up for the panel's light that the sensor misses.
        dimmed = shown < light.level and not (kind and LIMIT_KINDS[kind].may_last)
        change = self._rule.read(self._now_s(), lux, Panel(light.current_ua, dimmed))
        # A saved level that is read late must not replace this one, even if nothing has to move.
        if change and (change.level != light.level or light.changed_by == "restore"):
            light.adjust(change.level, change.duration_ms)
        self._save_preference()

    def _follow_sleep(self) -> None:
        before_s = self._suspended_before_s
        if self.light.asleep and before_s is None:
            self._suspended_before_s = suspended_s()
            if self._latest_lux is not None:
                self._dim_until_reading()  # the system may wake up in another room
            self._time_the_wait()
        elif not self.light.asleep and before_s is not None:
            self._rule.resume(self._now_s(), suspended_s() - before_s)
            self._suspended_before_s = self._latest_lux = None
            # It may have been measured before the sleep, or by a sensor that is still powering up.
            self._drop_next_reading = True
            self._time_the_wait()

    def _follow_darkness(self) -> None:
        if self.light.target.level or self.light.current_ua:
            if self._has_been_dark():
                self._read_soon()
            self._dark_since_s = None
        elif self._dark_since_s is None:
            self._dark_since_s = self._now_s()

    def _has_been_dark(self) -> bool:
        since_s = self._dark_since_s
        return since_s is not None and self._now_s() - since_s >= _DARK_SETTLES_S

    def _save_preference(self) -> None:
        if self._rule.preference != self._saved_preference:
            self._saved_preference = self._rule.preference
            self.device.notify()

    def _on_missing(self) -> None:
        self._shown_lux = self._latest_lux = None
        self._drop_next_reading = False
        self._rule.lose_sensor()

    def _pause_s(self, read_took_s: float) -> float:
        if self._has_been_dark():
            self._rule.pause()
            return _DARK_PERIOD_S
        period_s = PERIOD_S if self.enabled else _DISABLED_PERIOD_S
        pause_s = max(period_s - read_took_s, 0)
        if (due_s := self._rule.surge_due_s) is not None:
            # Time a slow sensor's next reading to end just when it can confirm a sudden rise.
            until_s = due_s + _TIMER_MARGIN_S - read_took_s - self._now_s()
            if pause_s < until_s < pause_s + read_took_s:
                return until_s
        return pause_s
