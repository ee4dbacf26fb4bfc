"""Time, replaceable so that an hour's fade can be tested in a moment."""

import time
from typing import Protocol


class Clock(Protocol):
    def now_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None: ...


class MonotonicClock:
    """The clock that asyncio uses. Setting the date does not move it."""

    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)


def wait_until(clock: Clock, time_s: float) -> None:
    if (left_s := time_s - clock.now_s()) > 0:
        clock.sleep(left_s)
