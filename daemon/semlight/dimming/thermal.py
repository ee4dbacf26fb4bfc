"""Limit a light's current by the temperature."""

import asyncio
from bisect import bisect_right
from collections import deque

from ..config.dimming import ThermalOptions
from ..contract import MAX_LEVEL
from ..core.device import Device
from ..system.sensors import Sensor, thermometer
from .sensor_control import SensorControl

PERIOD_S = 1.0
LOST_AFTER_S = 10.0
COOLING_HYSTERESIS_C = 2.0
FADE_MS = 2000
_SHOWN_STEP_C = 0.5
_ROUNDING = 1e-6
# Whole degrees or tenths that are taken for thousandths stay between 0 and 1 C.
_DOUBT_UNIT_AFTER_S = 45.0


class ThermalRule:
    """Gives the allowed percentage of full current. With no recent reading it is `end_percent`."""

    def __init__(self, options: ThermalOptions) -> None:
        self._options = options
        self._readings_c: deque[float] = deque(maxlen=3)
        self._read_s = 0.0
        self._held_c = 0.0
        self._unit_is_known = options.units_per_degree is not None
        self._tiny_since_s: float | None = None

    @property
    def doubts_unit(self) -> bool:
        """Whether the thermometer seems to count in whole degrees, or in tenths."""
        since_s = self._tiny_since_s
        return since_s is not None and self._read_s - since_s >= _DOUBT_UNIT_AFTER_S

    def read(self, now_s: float, celsius: float) -> None:
        if self._lost(now_s):
            self._readings_c.extend([celsius] * 3)
            self._held_c = celsius
        self._read_s = now_s
        self._readings_c.append(celsius)
        # The median of three, so that one garbled reading moves nothing.
        median_c = sorted(self._readings_c)[1]
        self._held_c = max(median_c, min(self._held_c, median_c + COOLING_HYSTERESIS_C))
        self._unit_is_known |= abs(median_c) >= 1
        if self._unit_is_known or median_c <= 0:
            self._tiny_since_s = None
        elif self._tiny_since_s is None:
            self._tiny_since_s = now_s

    def percent(self, now_s: float) -> float:
        options = self._options
        if self._lost(now_s):
            return options.end_percent
        progress = (self._held_c - options.start_c) / (options.end_c - options.start_c)
        return 100 - (100 - options.end_percent) * min(max(progress, 0), 1)

    def _lost(self, now_s: float) -> bool:
        return not self._readings_c or now_s >= self._read_s + LOST_AFTER_S


class ThermalControl(SensorControl):
    def __init__(self, device: Device, options: ThermalOptions, stand_in: Sensor | None) -> None:
        super().__init__(device, stand_in or thermometer(options.sensor, options.units_per_degree))
        self._rule = ThermalRule(options)
        self._celsius: float | None = None
        self._unit_problem = (
            f"the thermometer {options.sensor!r} stays just above 0 C, so the heat limit cannot "
            "act; set thermal.units_per_degree to 1 if it gives whole degrees, or to 10 for tenths"
        )
        # A timer of its own, because a read that hangs reports nothing.
        self._on_loss: asyncio.TimerHandle | None = None
        self.percent = 100.0
        self._apply(self._now_s())

    @property
    def celsius(self) -> float | None:
        return None if self._failure else self._celsius

    @property
    def problem(self) -> str:
        return self._failure or (self._unit_problem if self._rule.doubts_unit else "")

    def _on_reading(self, reading: float) -> None:
        now_s, doubted = self._now_s(), self._rule.doubts_unit
        self._rule.read(now_s, reading)
        if self._rule.doubts_unit != doubted:
            if not doubted:
                self.device.log.warning("%s: %s", self.device.name, self._unit_problem)
            self.device.notify()
        self._apply(now_s)
        if self._on_loss:
            self._on_loss.cancel()
        lost_s = now_s + LOST_AFTER_S
        self._on_loss = asyncio.get_running_loop().call_at(lost_s, self._apply, lost_s)
        if self._celsius is None or abs(reading - self._celsius) >= _SHOWN_STEP_C:
            self._celsius = reading
            self.device.notify()

    def _pause_s(self, read_took_s: float) -> float:
        return max(PERIOD_S - read_took_s, 0)

    def _apply(self, now_s: float) -> None:
        percent = self._rule.percent(now_s)
        if percent != self.percent:
            self.percent = percent
            self.light.limit("thermal", self._level_within(percent), FADE_MS)
            self.device.notify()

    def _level_within(self, percent: float) -> int:
        """The highest level whose real current is within `percent`. Only 0 % is dark."""
        if percent >= 100:
            return MAX_LEVEL  # None would lift the limit at once, with no fade
        allowed_ua = self.light.output_ua(MAX_LEVEL) * (percent / 100 + _ROUNDING)
        level = bisect_right(range(1, MAX_LEVEL + 1), allowed_ua, key=self.light.output_ua)
        return max(level, 1) if percent else 0
