"""A boost's EN pin, and the waits around it."""

import math

from ...clock import Clock, wait_until
from ...links.protocols import OutputLine

STRING_CHECK_S = 0.001  # Start-Up
# The datasheets give neither time. The first covers the string check and a soft start at 1 MHz.
WHOLE_START_UP_S = 0.010
_POWER_DOWN_S = 0.010


class EnablePin:
    def __init__(self, line: OutputLine, clock: Clock, start_up_s: float) -> None:
        self.line = line
        self._clock = clock
        self._start_up_s = start_up_s
        self._fell_s = -math.inf

    def level(self) -> bool | None:
        return self.line.level()

    def turn_off(self) -> None:
        self.line.set(False)
        self._fell_s = self._clock.now_s()

    def turn_on(self) -> None:
        wait_until(self._clock, self._fell_s + _POWER_DOWN_S)
        self.line.set(True)
        self._clock.sleep(self._start_up_s)
