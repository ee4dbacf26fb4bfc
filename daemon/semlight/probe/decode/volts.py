"""From an oscilloscope's volts to logic levels."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

from .capture import CaptureError, Change
from .timing import place

_MAX_BINS = 4096
_FINEST_BIN_V = 2**-14
_OVER_RANGE_V = 1e30  # some scopes write 9.9e37 for a sample off the screen

# A signal has two levels, rather than noise around one, if its swing passes all three limits.
_LEAST_SWING_V = 0.1  # allows 1.8 V through a x10 probe on a scope that is set to x1
_LEAST_SWING_OF_LEVEL = 0.2
_LEAST_SWING_IN_NOISE = 6
# Fractions of the swing. A runt is a pulse that turns back before it reaches the other level.
_LEAST_HYSTERESIS, _MOST_HYSTERESIS = 0.1, 0.25
_RUNT_FROM, _SETTLED_WITHIN = 0.4, 0.1


class Threshold(NamedTuple):
    falling_v: float  # the line turns low below this
    rising_v: float
    levels_v: tuple[float, float] | None = (
        None  # the signal's low and high, unless given by the user
    )

    @property
    def middle_v(self) -> float:
        return (self.falling_v + self.rising_v) / 2

    @property
    def hysteresis_v(self) -> float:
        """To either side of the middle."""
        return (self.rising_v - self.falling_v) / 2


class Histogram:
    """Counts samples by voltage. The bins widen when there are too many, to bound memory."""

    def __init__(self) -> None:
        self._bin_v = _FINEST_BIN_V
        self._counts: Counter[int] = Counter()
        self._all_whole = True

    @property
    def may_be_packed(self) -> bool:
        """Whether the samples could be the bits of several wires, packed into one number."""
        return self._all_whole and len(self._counts) > 2

    def add(self, volts: float) -> None:
        if not abs(volts) < _OVER_RANGE_V:
            return
        self._all_whole = self._all_whole and volts.is_integer()
        self._counts[math.floor(volts / self._bin_v)] += 1
        while len(self._counts) > _MAX_BINS:
            narrow, self._counts = self._counts, Counter()
            self._bin_v *= 2
            for index, count in narrow.items():
                self._counts[index // 2] += count

    def describe(self) -> str:
        if not self._counts:
            return "has no samples within the scope's range"
        spread = self._sorted()
        low_v, high_v = spread.volts[0], spread.volts[-1]
        return f"lies from {low_v:.2f} to {high_v:.2f} V, mostly near {spread.quantile(0.5):.2f} V"

    def threshold(self) -> Threshold | None:
        """Halfway between the signal's two levels. None if it does not have two."""
        if len(self._counts) < 2:
            return None
        spread = self._sorted()
        cut = spread.best_cut()
        middle_v = sum(part.quantile(0.5) for part in spread.parts(cut)) / 2
        low, high = spread.parts(max(bisect_left(spread.volts, middle_v), 1))
        low_v, high_v = low.quantile(0.5), high.quantile(0.5)
        swing_v = high_v - low_v
        # Measure the noise on the commoner level. With short pulses, the other is mostly edges.
        noise_v = max(low, high, key=lambda part: sum(part.counts)).deviation()
        if swing_v < max(
            _LEAST_SWING_V,
            _LEAST_SWING_OF_LEVEL * max(abs(low_v), abs(high_v)),
            _LEAST_SWING_IN_NOISE * noise_v,
        ):
            return None
        middle_v = (low_v + high_v) / 2
        margin_v = min(max(3 * noise_v, _LEAST_HYSTERESIS * swing_v), _MOST_HYSTERESIS * swing_v)
        return Threshold(middle_v - margin_v, middle_v + margin_v, (low_v, high_v))

    def _sorted(self) -> "_Spread":
        bins = sorted(self._counts)
        return _Spread([(i + 0.5) * self._bin_v for i in bins], [self._counts[i] for i in bins])


class _Spread(NamedTuple):
    volts: list[float]  # rising
    counts: list[int]

    def parts(self, cut: int) -> tuple["_Spread", "_Spread"]:
        below = _Spread(self.volts[:cut], self.counts[:cut])
        return below, _Spread(self.volts[cut:], self.counts[cut:])

    def quantile(self, fraction: float) -> float:
        totals = list(accumulate(self.counts))
        return self.volts[bisect_left(totals, fraction * totals[-1])]

    def deviation(self) -> float:
        """The standard deviation of normal noise with these quartiles. Spikes do not move it."""
        return (self.quantile(0.75) - self.quantile(0.25)) / 1.35

    def best_cut(self) -> int:
        """The index that best splits the bins into a low and a high level.

        This is like Otsu's method, but the weight is the logarithm of the smaller side's count.
        The wire may be low for one sample in a million, and Otsu's weights would then split the
        noise on the high level.
        """
        counts = list(accumulate(self.counts))
        sums = list(accumulate(v * n for v, n in zip(self.volts, self.counts, strict=True)))

        def score(cut: int) -> float:
            below, above = counts[cut - 1], counts[-1] - counts[cut - 1]
            apart_v = (sums[-1] - sums[cut - 1]) / above - sums[cut - 1] / below
            return apart_v * math.log(min(below, above) + 0.1)

        return max(range(1, len(counts)), key=score)


def to_levels(samples: Iterable[Change], threshold: Threshold) -> Iterator[Change]:
    """A Schmitt trigger. It refuses a pulse that gets part of the way, and turns back."""
    falling_v, rising_v, levels_v = threshold
    low_v, high_v = levels_v or (0.0, 0.0)
    level: str | None = None
    has_settled = False  # at this level, since the last edge
    runt: tuple[float, int, float] | None = None  # its farthest sample: how far, when, and volts
    for time_ns, key, volts in samples:
        if isinstance(volts, str):  # no sample
            level = runt = None
            yield time_ns, key, volts
            continue
        new_level = "1" if volts > rising_v else "0" if volts < falling_v else level
        if new_level != level and new_level:
            level, runt = new_level, None
            has_settled = False
            yield time_ns, key, level
        if not (levels_v and level):
            continue
        away = (high_v - volts if level == "1" else volts - low_v) / (high_v - low_v)
        if away < _SETTLED_WITHIN:
            if runt:
                raise CaptureError(
                    f"the pulse at {place(runt[1])} turns back at {runt[2]:.2f} V, between the "
                    f"levels of {low_v:.2f} and {high_v:.2f} V, so the chip may or may not count "
                    "it; give --threshold to decide"
                )
            has_settled = True
        elif away > _RUNT_FROM and has_settled and (not runt or away > runt[0]):
            runt = away, time_ns, volts
