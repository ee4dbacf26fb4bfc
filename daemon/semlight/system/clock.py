"""Time that the event loop's clock does not count."""

import time

_SHORTEST_SLEEP_S = 0.5  # the two clocks are not read at the same instant


def suspended_s() -> float:
    """The time that the system has spent in suspend since it booted."""
    return max(time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic(), 0)


def has_slept_since(suspended_before_s: float) -> bool:
    return suspended_s() - suspended_before_s >= _SHORTEST_SLEEP_S
