"""Limit the current of a light and a torch by the temperature."""

import asyncio
from bisect import bisect_right
from collections import deque
from math import inf

from ..config.dimming import ThermalOptions
from ..contract import MAX_LEVEL
from ..core.device import Device
from ..core.light import Light
from ..core.saved import FREEZING_K, SavedThermal
from ..system.clock import suspended_s
from ..system.sensors import Sensor, thermometer
from .plausibility import Plausibility
from .sensor_control import NotBelieved, SensorControl

PERIOD_S = 1.0
LOST_AFTER_S = 10.0
COOLING_HYSTERESIS_C = 2.0
FADE_MS = 2000
_SHOWN_STEP_C = 0.5
_ROUNDING = 1e-6
# With end_percent = 0, a broken thermometer would otherwise leave the screen dark for good.
_LEAST_PERCENT_WHILE_LOST = 1


class ThermalRule:
    """Gives the allowed percentage of full current. With no recent reading it is `end_percent`."""

    def __init__(self, options: ThermalOptions) -> None:
        self._options = options
        self._plausibility = Plausibility(unit_is_given=options.units_per_degree is not None)
        self._readings_c: deque[float] = deque(maxlen=3)
        self._read_s = self._believed_s = -inf
        self._held_c = -inf  # while the board cools, this stays above the reading

    def saved(self) -> SavedThermal:
        limits = self._held_c > self._options.start_c
        held_k = self._held_c + FREEZING_K if limits else None
        return self._plausibility.saved()._replace(held_k=held_k)

    def restore(self, saved: SavedThermal) -> None:
        self._plausibility.restore(saved)
        self._held_c = saved.held_k - FREEZING_K if saved.held_k else -inf

    def read(self, now_s: float, reading_c: float) -> float:
        """Returns the temperature that is now believed, or raises NotBelieved."""
        if now_s >= self._read_s + LOST_AFTER_S:
            self._readings_c.extend([reading_c] * 3)
        self._read_s = now_s
        self._readings_c.append(reading_c)
        # The median of three, so that one garbled reading moves nothing.
        celsius = sorted(self._readings_c)[1]
        if doubt := self._plausibility.doubt(now_s, celsius):
            raise NotBelieved(f"the thermometer {self._options.sensor!r} {doubt}")
        self._held_c = max(celsius, min(self._held_c, celsius + COOLING_HYSTERESIS_C))
        self._believed_s = now_s
        return celsius

    def percent(self, now_s: float) -> float:
        options = self._options
        if self._is_lost(now_s):
            return max(options.end_percent, _LEAST_PERCENT_WHILE_LOST)
        progress = (self._held_c - options.start_c) / (options.end_c - options.start_c)
        return 100 - (100 - options.end_percent) * min(max(progress, 0), 1)

    def _is_lost(self, now_s: float) -> bool:
        return now_s >= self._believed_s + LOST_AFTER_S


class ThermalControl(SensorControl):
    def __init__(self, device: Device, options: ThermalOptions, stand_in: Sensor | None) -> None:
        sensor = stand_in or thermometer(options.sensor, options.units_per_degree)
        super().__init__(device, sensor, "thermal")
        self._rule = ThermalRule(options)
        self._shown_c: float | None = None
        # The loss has its own timer, because a read that hangs reports nothing.
        self._on_loss: asyncio.TimerHandle | None = None
        self.percent = 100.0
        self._apply(self._now_s())

    @property
    def celsius(self) -> float | None:
        return None if self._is_lost else self._shown_c

    def saved(self) -> SavedThermal:
        return self._rule.saved()

    def restore(self, saved: SavedThermal) -> None:
        self._rule.restore(saved)

    def _on_reading(self, reading: float | None) -> None:
        assert reading is not None  # only a simulated light sensor starts without one
        now_s = self._now_s() + suspended_s()  # a board cools while it sleeps
        saved = self.saved()
        try:
            celsius = self._rule.read(now_s, reading)
        finally:
            if self.saved() != saved:
                self.device.record()
        self._apply(now_s)
        if self._on_loss:
            self._on_loss.cancel()
        self._on_loss = self._loop.call_later(LOST_AFTER_S, self._apply, now_s + LOST_AFTER_S)
        if self._shown_c is None or abs(celsius - self._shown_c) >= _SHOWN_STEP_C:
            self._shown_c = celsius
            self.device.notify()

    def _pause_s(self, read_took_s: float) -> float:
        return max(PERIOD_S - read_took_s, 0)

    def _apply(self, now_s: float) -> None:
        percent = self._rule.percent(now_s)
        if percent != self.percent:
            self.percent = percent
            if light := self.device.light:
                light.limit("thermal", _level_within(light, percent), FADE_MS)
            if self.device.flash:
                self.device.flash.limit_by_heat(percent)
            self.device.notify()


def _level_within(light: Light, percent: float) -> int:
    """The highest level whose real current is within `percent`. Only 0 % is dark."""
    if percent >= 100:
        return MAX_LEVEL  # None would lift the limit at once, with no fade
    allowed_ua = light.output_ua(MAX_LEVEL) * (percent / 100 + _ROUNDING)
    level = bisect_right(range(1, MAX_LEVEL + 1), allowed_ua, key=light.output_ua)
    return max(level, 1) if percent else 0
