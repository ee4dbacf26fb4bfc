"""The fade engine, as the SC5014's Table 2 describes it."""

from bisect import bisect_right
from itertools import accumulate

# The PWM cycles that a fade needs from duty 0 to each duty. Table 2's worked example counts
# nothing for the step from 511 to 512.
_LOG_CYCLES = list(accumulate([2.0] * 511 + [0.0] + [1.0] * 256 + [0.5] * 255, initial=0.0))
_LINEAR_CYCLES = [float(duty) for duty in range(1024)]


def faded_duty(start: int, goal: int, cycles: float, *, linear: bool) -> int:
    """The 10-bit duty after so many cycles at the basic speed."""
    table = _LINEAR_CYCLES if linear else _LOG_CYCLES
    if cycles >= abs(table[goal] - table[start]):
        return goal
    if goal > start:
        return bisect_right(table, table[start] + cycles) - 1
    return min(bisect_right(table, table[start] - cycles) - 1, start)
