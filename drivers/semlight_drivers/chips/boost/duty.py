"""Ways to set a boost chip's duty through its PWMI pin."""

import math
from typing import Protocol

from ...links.protocols import OutputLine, Pwm

SHORTEST_PULSE_S = 300e-9  # Electrical Characteristics, IOx Dimming Minimum Pulse Width
SLOWEST_CLOCK = 0.85  # of the nominal: Electrical Characteristics, Boost Oscillator Frequency


def least_duty(steps: int, frequency_hz: float) -> int:
    """The smallest duty whose pulse the current sinks can follow."""
    return max(1, math.ceil(round(SHORTEST_PULSE_S * frequency_hz * steps, 6)))


class Duty(Protocol):
    full: int
    least: int
    lag_s: float  # until the LEDs show a new value
    value: int

    def learn(self) -> None:
        """Take over, and find out `value`."""

    def set(self, value: int) -> None: ...


class ForeignDuty:
    """PWMI is tied, or is someone else's."""

    full = least = value = 1
    lag_s = 0.0

    def learn(self) -> None:
        pass

    def set(self, value: int) -> None:
        pass


class GateDuty:
    """PWMI is on a plain line."""

    full = least = 1
    lag_s = 0.0

    def __init__(self, line: OutputLine) -> None:
        self._line = line
        self.value = 0

    def learn(self) -> None:
        self.value = int(self._line.level() or False)
        self._line.set(bool(self.value))

    def set(self, value: int) -> None:
        if value != self.value:
            self._line.set(bool(value))
            self.value = value


class HostPwmDuty:
    """PWMI is on a host PWM. `steps` is given where the chip measures the duty and remakes it."""

    def __init__(self, pwm: Pwm, frequency_hz: float, steps: int | None = None) -> None:
        self._pwm = pwm
        self._period_ns = round(1e9 / frequency_hz)
        self.full = steps or self._period_ns
        self.least = least_duty(self.full, 1e9 / self._period_ns)
        # The controller ends its period first; a measuring chip then wants two equal ones
        # (PWM Indirect Control), and ends a period of its own.
        self.lag_s = (4 if steps else 1) / frequency_hz
        self.value = 0

    def learn(self) -> None:
        self.value = round(self._pwm.start(self._period_ns) * self.full / self._period_ns)

    def set(self, value: int) -> None:
        if value != self.value:
            self._pwm.set(round(value * self._period_ns / self.full))
            self.value = value
