"""A run is the time between two edges. Sampling limits how exactly its length is known."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from .capture import CaptureError


class Run(NamedTuple):
    start_ns: int
    level: bool
    duration_ns: int
    last: bool = False  # the capture ends here, or has a gap, so the real run may be longer

    @property
    def end_ns(self) -> int:
        return self.start_ns + self.duration_ns


class Lookahead:
    def __init__(self, runs: Iterable[Run]) -> None:
        self._runs = iter(runs)
        self._seen: deque[Run] = deque()

    def peek(self, index: int = 0) -> Run | None:
        while len(self._seen) <= index:
            if (run := next(self._runs, None)) is None:
                return None
            self._seen.append(run)
        return self._seen[index]

    def pop(self) -> Run | None:
        return self._seen.popleft() if self._seen else next(self._runs, None)


class Sampling(NamedTuple):
    """A measured length can be wrong by almost one sample, so a limit has that much tolerance."""

    period_ns: float
    stated: bool  # if False, period_ns is only the file's smallest step of time, or 0

    def too_long(self, duration_ns: float, limit_ns: float) -> bool:
        return duration_ns - limit_ns >= max(self.period_ns, 1)

    def too_short(self, duration_ns: float, limit_ns: float) -> bool:
        return limit_ns - duration_ns >= max(self.period_ns, 1)

    def too_slow(self, reason: str) -> CaptureError:
        return CaptureError(
            f"the sample rate of {rate(1e9 / self.period_ns)} is too low: {reason}; "
            "capture at 4 MHz or more"
        )


def rounding_ns(time_ns: int) -> int:
    """The coarsest power of ten that a file may have rounded this time to."""
    digits = str(time_ns)
    return int(10 ** (len(digits) - len(digits.rstrip("0"))))


def length(duration_ns: float) -> str:
    for unit, unit_ns in (("s", 1e9), ("ms", 1e6), ("µs", 1e3)):
        if duration_ns >= unit_ns:
            return f"{duration_ns / unit_ns:.4g} {unit}"
    return f"{duration_ns:.3g} ns"


def rate(hz: float) -> str:
    for unit, unit_hz in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if hz >= unit_hz * 0.99999:
            return f"{hz / unit_hz:.4g} {unit}"
    return f"{hz:.4g} Hz"


def place(time_ns: int) -> str:
    return f"{time_ns / 1e9:.6f} s"
