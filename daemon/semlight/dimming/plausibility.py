"""Whether to believe a thermometer.

A thermometer that breaks often goes on giving numbers, such as 0, -20 or -62.5 C. One that counts
in whole degrees or tenths seems to stay between 0 and 2 C. Both pass for cold, which would lift the
heat limit. So a warm reading is always believed, and a cold one is believed only if the readings
before it make it likely.
"""

from math import inf

from ..core.saved import FREEZING_K, SavedThermal

# 200 C in tenths of a degree looks like 2 C in thousandths.
_COLD_C = 2
# This is the lowest temperature for which electronic parts are commonly rated.
_COLDEST_C = -55
# The most that a board can cool between two readings, and how much more for each second between.
_STEP_C, _COOLING_C_PER_S = 10, 0.1
_UNIT_DOUBT = (
    f"has read only 0 to {_COLD_C} C, so its unit is in doubt; set thermal.units_per_degree "
    "to 1 for whole degrees, 10 for tenths or 1000 for thousandths"
)


class Plausibility:
    def __init__(self, *, unit_is_given: bool) -> None:
        self._unit_is_given = unit_is_given
        # The latest reading that was believed. None until one has shown that the thermometer works.
        self._believed_c: float | None = None
        # After a sudden fall, the lowest reading that will be believed. It does not sink with
        # time, because a broken thermometer must not become believable by staying broken.
        self._floor_c: float | None = None
        self._believed_s = -inf

    def saved(self) -> SavedThermal:
        both_c = self._believed_c, self._floor_c
        believed_k, floor_k = (None if c is None else round(c) + FREEZING_K for c in both_c)
        return SavedThermal(believed_k, floor_k)

    def restore(self, saved: SavedThermal) -> None:
        both_k = saved.believed_k, saved.floor_k
        self._believed_c, self._floor_c = (None if k is None else k - FREEZING_K for k in both_k)

    def doubt(self, now_s: float, celsius: float) -> str:
        """Why the reading is not believed, as the end of a sentence. Empty if it is believed."""
        if celsius < _COLDEST_C:
            return f"reads under {_COLDEST_C} C; check its wiring"
        if self._believed_c is None:
            if celsius == 0:
                return "has read only exactly 0 C, as a broken one does; check its wiring"
            if -_COLD_C < celsius < _COLD_C and not self._unit_is_given:
                return "" if celsius < 0 else _UNIT_DOUBT
        elif celsius < _COLD_C and self._is_sudden(now_s, celsius, self._believed_c):
            return "has jumped to freezing or below, as a broken one does; check its wiring"
        self._believed_c, self._believed_s, self._floor_c = celsius, now_s, None
        return ""

    def _is_sudden(self, now_s: float, celsius: float, believed_c: float) -> bool:
        if self._floor_c is None:
            floor_c = believed_c - _STEP_C - _COOLING_C_PER_S * (now_s - self._believed_s)
            self._floor_c = max(floor_c, _COLDEST_C)
        # Exactly 0 is the commonest broken reading, so no length of time excuses a jump to it.
        return celsius < self._floor_c or (celsius == 0 and abs(believed_c) > _STEP_C)
