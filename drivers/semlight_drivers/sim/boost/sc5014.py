"""A model of the SC5014."""

import math
from bisect import bisect_right
from itertools import accumulate
from types import MappingProxyType
from typing import Any

from ...clock import Clock
from .analog import BoostModel

# The PWM cycles that a fade needs from duty 0 to each duty. Table 2's worked example counts
# nothing for the step from 511 to 512.
_LOG_CYCLES = list(accumulate([2.0] * 511 + [0.0] + [1.0] * 256 + [0.5] * 255, initial=0.0))
_LINEAR_CYCLES = [float(duty) for duty in range(1024)]
# For each duty register, the reading under which a write to it does not latch the duty.
_IGNORED_IF = {0x03: "duty-latches-on-low-byte", 0x04: "duty-latches-on-high-byte"}


def faded_duty(start: int, goal: int, cycles: float, *, linear: bool) -> int:
    """The 10-bit duty after so many cycles at the basic speed."""
    table = _LINEAR_CYCLES if linear else _LOG_CYCLES
    if cycles >= abs(table[goal] - table[start]):
        return goal
    if goal > start:
        return bisect_right(table, table[start] + cycles) - 1
    return min(bisect_right(table, table[start] - cycles) - 1, start)


class SC5014Model(BoostModel):
    STRINGS = 4
    UA_AT_25K5 = 99_943.5  # LED String Peak Current Programming
    REGISTERS = MappingProxyType(  # Register Map
        {
            0x00: (0x00, 0x80),
            0x01: (0xB5, 0xF7),
            0x02: (0x1F, 0x1F),
            0x03: (0x00, 0x03),
            0x04: (0x00, 0xFF),
            0x05: (0x00, 0xFF),
            0x06: (0x00, 0x03),
            0x07: (0x00, 0xFF),
            0x08: (0x08, 0xFF),
            0x09: (0x80, 0xC7),
            0x0A: (0x00, 0x7F),
        }
    )
    STATUS_RESERVED = 0x08
    READINGS = MappingProxyType(
        {
            **BoostModel.READINGS,
            "duty-latches-on-low-byte": "the duty takes effect only when 0x04 is written",
            "duty-latches-on-high-byte": "the duty takes effect only when 0x03 is written",
            "duty-waits-for-period": "a new duty shows only from the next PWM period",
            "duty-reads-live": "during a fade the duty reads back as it is, not as the target",
            "fade-ignores-new-duty": "a duty that is written during a fade does not redirect it",
            "i2c-mode-needs-pwmi": "soft start follows the PWMI pin in the I2C mode too",
            "steady-pwmi-not-read": "the indirect mode keeps its last duty while PWMI stays high",
        }
    )

    def __init__(self, board: Any, clock: Clock) -> None:
        super().__init__(board, clock)
        # Three 10-bit duties: the one taken from the registers, and, as of the last event, the
        # one that the fade engine had reached and the one that the running period began with.
        self._goal = self._reached = self._in_period = 0
        self._last_measured = 0.0

    def system_clock_hz(self) -> float:
        """By the table under PLL Control Registers."""
        divider = self.registers[0x06] << 16 | self.registers[0x07] << 8 | self.registers[0x08]
        return (divider + 2) * self.switching_hz

    def dimming(self) -> tuple[float, float]:
        control = self.registers[0x01]
        if not control & 0x01:
            return super().dimming()
        full = 511 if control & 0x20 else 1023
        steps = self._shown_duty() >> (full == 511) if control & 0x02 else self._measured_pwmi(full)
        return steps / full, self._generator_hz()

    def fetch(self, register: int) -> int:
        value = super().fetch(register)
        if register == 0x00 and self.registers[0x01] & 0x01:
            return value | 0x40
        live = self._duty_at(self.now_s())
        if live != self._goal and self.assumes("duty-reads-live"):
            return {0x03: value & 0xFC | live >> 8, 0x04: live & 0xFF}.get(register, value)
        return value

    def _checks_strings(self) -> bool:
        return bool(self.registers[0x01] & 0x10)

    def _measured_pwmi(self, full: int) -> int:
        if self.pwmi_duty == 1 and self.assumes("steady-pwmi-not-read"):
            return round(self._last_measured * full)
        return super()._measured_pwmi(full)

    def _soft_start_duty(self) -> float:
        by_registers = self.registers[0x01] & 0x03 == 0x03
        if by_registers and not self.assumes("i2c-mode-needs-pwmi"):
            return self.dimming()[0]
        return self.pwmi_duty

    def _generator_hz(self) -> float:
        steps = 512 if self.registers[0x01] & 0x20 else 1024
        return self.system_clock_hz() / (steps * (self.registers[0x05] + 1))

    def _shown_duty(self) -> int:
        if not self.assumes("duty-waits-for-period"):
            return self._duty_at(self.now_s())
        began_s = math.floor(self.now_s() * self._generator_hz()) / self._generator_hz()
        return self._duty_at(began_s) if began_s > self._event_s else self._in_period

    def _duty_at(self, time_s: float) -> int:
        options = self.registers[0x09]
        if not options & 0x80:
            return self._goal
        updates_per_s = self._generator_hz() / (1 + self.registers[0x0A])
        cycles = (time_s - self._event_s) * updates_per_s * 2 ** min(options & 0x07, 5)
        return faded_duty(self._reached, self._goal, cycles, linear=bool(options & 0x40))

    def _catch_up(self) -> None:
        reached = self._duty_at(self.now_s())
        in_period = self._shown_duty() if self.assumes("duty-waits-for-period") else reached
        super()._catch_up()
        self._reached, self._in_period = reached, in_period
        if self.pwmi_duty < 1:
            self._last_measured = self.pwmi_duty

    def _take(self, register: int, value: int) -> None:
        super()._take(register, value)
        latches = register in _IGNORED_IF and not self.assumes(_IGNORED_IF[register])
        deaf = self._reached != self._goal and self.assumes("fade-ignores-new-duty")
        if latches and not deaf:
            self._goal = self.registers[0x03] << 8 | self.registers[0x04]

    def _reset(self) -> None:
        super()._reset()
        self._goal = self._reached = self._in_period = 0
        self._last_measured = 0.0
