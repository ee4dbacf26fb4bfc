"""A reading, its uncertainty, and what can be concluded from several. No I/O.

A reading's *gain* is its measured current divided by the expected one. A chip that is as assumed
has a gain of 1 everywhere. A wrong resistor gives another gain, but the same one everywhere.
"""

from collections.abc import Sequence
from typing import NamedTuple

# The next step may come out this much higher than the readings so far predict.
_HEADROOM = 1.1


class Setting(NamedTuple):
    """A state that the chip can be put in."""

    name: str
    code: int  # for the chip's current register
    peak_ma: float  # as assumed
    slack_ma: float = 0  # a fixed error of the chip's, which matters only at small currents
    duty: float = 1
    direct: bool = False  # bypass the SC5014's PWM generator

    @property
    def expected_ma(self) -> float:
        return self.peak_ma * self.duty


class Reading(NamedTuple):
    setting: Setting
    current_ma: float  # without the meter's offset
    uncertainty_ma: float  # from the meter's noise and resolution
    samples_ma: tuple[float, ...]  # as the meter gave them

    @property
    def gain(self) -> float:
        return self.current_ma / self.setting.expected_ma

    @property
    def gain_uncertainty(self) -> float:
        return self.uncertainty_ma / self.setting.expected_ma

    @property
    def least_gain(self) -> float:
        most_expected_ma = self.setting.expected_ma + self.setting.slack_ma
        return (self.current_ma - self.uncertainty_ma) / most_expected_ma

    @property
    def most_gain(self) -> float:
        least_expected_ma = self.setting.expected_ma - self.setting.slack_ma
        return (self.current_ma + self.uncertainty_ma) / least_expected_ma

    @property
    def is_missing(self) -> bool:
        """Whether the meter shows nothing, although it could not have overlooked this current."""
        return self.current_ma <= self.uncertainty_ma < self.setting.expected_ma / 3

    def is_off_scale(self, tolerance: float) -> bool:
        return self.least_gain > 1 + tolerance or self.most_gain < 1 - tolerance

    def peak_exceeds(self, limit_ma: float) -> bool:
        return self.least_gain * self.setting.peak_ma > limit_ma


def agree(readings: Sequence[Reading], tolerance: float) -> bool:
    """Whether the readings' gains can all be within `tolerance` of each other."""
    least = max(reading.least_gain for reading in readings)
    return least <= min(reading.most_gain for reading in readings) * (1 + tolerance)


def is_safe(setting: Setting, so_far: Sequence[Reading], limit_ma: float) -> bool:
    """Whether the real current at `setting` will be within the limit, going by the readings."""
    last = so_far[-1]
    if last.peak_exceeds(limit_ma):
        return False
    # A low reading may be the meter's mistake, so it never allows more than the config does.
    gain = max(last.gain + last.gain_uncertainty, 1) * _HEADROOM
    if len(so_far) > 1 and 0 < so_far[-2].gain < last.gain:
        gain *= last.gain / so_far[-2].gain  # a gain that is rising may go on rising
    raises_peak = setting.peak_ma > last.setting.peak_ma
    return gain * (setting.peak_ma if raises_peak else setting.expected_ma) <= limit_ma


def next_step(
    steps: Sequence[Setting], so_far: Sequence[Reading], limit_ma: float
) -> Setting | None:
    """The highest safe step that at most doubles the current. None at the top."""
    last_ma = so_far[-1].setting.expected_ma
    higher = [step for step in steps if step.expected_ma > last_ma]
    near = [step for step in higher if step.expected_ma <= last_ma * 2.001] or higher[:1]
    return next((step for step in reversed(near) if is_safe(step, so_far, limit_ma)), None)
