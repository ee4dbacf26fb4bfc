"""Less current as the board heats up."""

from collections import deque

from ...config.dimming import ThermalOptions

PERIOD_S = 1.0
LOST_AFTER_S = 10.0
COOLING_HYSTERESIS_C = 2.0


class ThermalRule:
    """Gives the allowed percentage of full current. Until the first reading it is the safe one."""

    def __init__(self, options: ThermalOptions) -> None:
        self._options = options
        self._readings_c: deque[float] = deque(maxlen=3)
        self._read_s = 0.0
        self._held_c = 0.0

    def read(self, now_s: float, celsius: float) -> None:
        if self._lost(now_s):
            self._readings_c.extend([celsius] * 3)
            self._held_c = celsius
        self._read_s = now_s
        self._readings_c.append(celsius)
        # The median of three, so that one garbled reading moves nothing.
        median_c = sorted(self._readings_c)[1]
        self._held_c = max(median_c, min(self._held_c, median_c + COOLING_HYSTERESIS_C))

    def percent(self, now_s: float) -> float:
        options = self._options
        if self._lost(now_s):
            return options.end_percent
        progress = (self._held_c - options.start_c) / (options.end_c - options.start_c)
        return 100 - (100 - options.end_percent) * min(max(progress, 0), 1)

    def _lost(self, now_s: float) -> bool:
        return not self._readings_c or now_s >= self._read_s + LOST_AFTER_S
