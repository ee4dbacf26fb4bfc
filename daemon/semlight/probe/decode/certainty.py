"""Decides whether a capture is good enough for its writes to be sure.

A write is sure only if no other signal within the datasheet's limits could give the same capture.
A pulse can fall between two samples and leave no trace. So every pulse that the chip accepts must
last at least two samples, whatever the pulses in the capture look like. This file judges the
signal alone, after any file format has been read.
"""

from collections.abc import Iterable, Iterator
from math import inf

from .capture import CaptureError
from .events import Event, Note, Write, doubted
from .timing import Run, Sampling, length, place, rate, rounding_ns

# Without a stated rate, the receivers take every time as exact, so the samples must be this close.
_LONGEST_UNSTATED_PERIOD_NS = 375
_INPUT_LOW_V, _INPUT_HIGH_V = 0.4, 1.6  # both datasheets' Electrical Characteristics


class Certainty:
    def __init__(
        self,
        sampling: Sampling,
        shortest_pulse_ns: float,
        *,
        analog: bool,
        levels_v: tuple[float, float] | None,
    ) -> None:
        self._sampling = sampling
        self._shortest_pulse_ns = shortest_pulse_ns
        self._undersampled = 2 * sampling.period_ns > shortest_pulse_ns
        self._analog = analog
        self._levels_v = levels_v
        self._grid = _Grid(sampling.period_ns)

    def watch(self, runs: Iterable[Run]) -> Iterator[Run]:
        """Pass the runs on. Refuse the capture at a pulse that shows that it is unreliable."""
        begins_at_edge = follows_one_sample = False
        for run in runs:
            is_pulse = begins_at_edge and not run.last
            one_sample = is_pulse and run.duration_ns < 1.5 * self._sampling.period_ns
            # At a high rate, a pulse of one sample is a glitch, which the receivers report.
            if one_sample and (self._undersampled or (self._analog and follows_one_sample)):
                raise self._unreliable(run)
            if is_pulse and not self._knows_period():
                self._grid.add(run)
            begins_at_edge, follows_one_sample = not run.last, one_sample
            yield run

    def mark(self, events: Iterable[Event]) -> Iterator[Event]:
        """Mark the writes that are not sure. A note gives each reason once."""
        noted: set[str] = set()
        for event in events:
            doubts = dict(self._doubts()) if isinstance(event, Write) else {}
            for kind, text in doubts.items():
                if kind not in noted:
                    noted.add(kind)
                    yield Note(event.time_ns, text)
            yield doubted(event) if doubts else event

    def _knows_period(self) -> bool:
        return self._sampling.stated or self._grid.longest_period_ns <= _LONGEST_UNSTATED_PERIOD_NS

    def _doubts(self) -> Iterator[tuple[str, str]]:
        if self._undersampled:
            text = (
                f"at {rate(1e9 / self._sampling.period_ns)}, the capture can miss a pulse of "
                f"{length(self._shortest_pulse_ns)}, which the chip accepts. Capture at 4 MHz or "
                "more to be sure of the writes"
            )
            yield "rate", text
        elif not self._knows_period():
            text = (
                "no sample rate is stated, and the edges so far would fit samples up to "
                f"{length(self._grid.longest_period_ns)} apart, so pulses may be missing. Give "
                "--sample-rate to be sure of the writes"
            )
            yield "rate", text
        low_v, high_v = self._levels_v or (_INPUT_LOW_V, _INPUT_HIGH_V)
        if low_v > _INPUT_LOW_V or high_v < _INPUT_HIGH_V:
            text = (
                f"the levels are {low_v:.2f} and {high_v:.2f} V, but the chip needs at most "
                f"{_INPUT_LOW_V} and at least {_INPUT_HIGH_V} V. Check the wire, and the "
                "oscilloscope's coupling and probe factor"
            )
            yield "levels", text

    def _unreliable(self, run: Run) -> CaptureError:
        reason = f"the pulse at {place(run.start_ns)} is one sample long"
        if not self._analog:
            return self._sampling.too_slow(f"{reason}, so others may be lost")
        return CaptureError(
            f"{reason}, so the pulses cannot be counted. Either the oscilloscope was in "
            "peak-detect mode, whose pairs of maximum and minimum add false edges, or "
            f"{rate(1e9 / self._sampling.period_ns)} is too slow for this signal and its noise; "
            "capture in normal mode at 4 MHz or more"
        )


class _Grid:
    """An upper limit for the sample period, from the edges alone.

    Every pulse lasts a whole number of samples, so the period is at most the greatest common
    divisor of the lengths. This is Euclid's algorithm, with an error on each number because a file
    rounds its times.
    """

    def __init__(self, tick_ns: float) -> None:
        self._tick_ns = tick_ns
        self._step_ns, self._error_ns = inf, 0.0
        # A file may round to significant digits, so each power of ten has its own rounding.
        self._rounding_by_digits: dict[int, int] = {}

    @property
    def longest_period_ns(self) -> float:
        return self._step_ns + self._error_ns

    def add(self, pulse: Run) -> None:
        if not (pulse.duration_ns % self._step_ns or pulse.end_ns % self._error_ns):
            return  # it shows neither a finer step nor finer rounding
        error_ns = max(self._tick_ns, *map(self._rounding_ns, (pulse.start_ns, pulse.end_ns)))
        measured = pulse.duration_ns, error_ns
        small, large = sorted([(self._step_ns, self._error_ns), measured], key=sum)
        while large[0] < inf and small[0]:
            times = round(large[0] / small[0])
            rest = abs(large[0] - times * small[0]), large[1] + times * small[1]
            # A remainder within its own error may really be 0, which proves nothing.
            if rest[0] <= rest[1] or sum(rest) >= sum(small):
                break
            small, large = rest, small
        self._step_ns, self._error_ns = small

    def _rounding_ns(self, time_ns: int) -> int:
        digits, found_ns = len(str(abs(time_ns))), rounding_ns(time_ns)
        finest_ns = min(found_ns, self._rounding_by_digits.get(digits, found_ns))
        self._rounding_by_digits[digits] = finest_ns
        return finest_ns
