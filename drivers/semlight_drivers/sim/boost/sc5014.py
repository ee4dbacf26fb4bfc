"""Models of the SC5014 and SC5014A."""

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


class SC5014AModel(BoostModel):
    STRINGS = 2
    UA_AT_25K5 = 200_000
    REGISTERS = MappingProxyType({0x00: (0x00, 0x80), 0x02: (0x1F, 0x1F)})


class SC5014Model(BoostModel):
    STRINGS = 4
    UA_AT_25K5 = 99_943.5
    REGISTERS = MappingProxyType(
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

    def __init__(self, board: Any, clock: Clock) -> None:
        super().__init__(board, clock)
        self._switching_hz: float = 1e5 / board.rfset_kohm * 1000
        # The generator's 10-bit duty at the last write, from where a fade goes on.
        self._duty = 0
        self._duty_at_s = 0.0

    def system_clock_hz(self) -> float:
        divider = self.registers[0x06] << 16 | self.registers[0x07] << 8 | self.registers[0x08]
        return (divider + 2) * self._switching_hz

    def dimming(self) -> tuple[float, float]:
        control = self.registers[0x01]
        if not control & 0x01:
            return super().dimming()
        full = 511 if control & 0x20 else 1023
        if control & 0x02:
            steps = self._generator_duty() >> (full == 511)
        else:
            steps = round(self.pwmi_duty * full)
        return steps / full, self._generator_hz()

    def fetch(self, register: int) -> int:
        locked = register == 0x00 and self.registers[0x01] & 0x01
        return super().fetch(register) | (0x40 if locked else 0)

    def _checks_strings(self) -> bool:
        return bool(self.registers[0x01] & 0x10)

    def _generator_hz(self) -> float:
        steps = 512 if self.registers[0x01] & 0x20 else 1024
        return 10e6 / (steps * (self.registers[0x05] + 1))

    def _generator_duty(self) -> int:
        goal = self.registers[0x03] << 8 | self.registers[0x04]
        options = self.registers[0x09]
        if not options & 0x80:
            return goal
        table = _LINEAR_CYCLES if options & 0x40 else _LOG_CYCLES
        updates_per_s = self._generator_hz() / (1 + self.registers[0x0A])
        moved = (self.now_s() - self._duty_at_s) * updates_per_s * 2 ** min(options & 0x07, 5)
        if moved >= abs(table[goal] - table[self._duty]):
            return goal
        if goal > self._duty:
            return bisect_right(table, table[self._duty] + moved) - 1
        return min(bisect_right(table, table[self._duty] - moved) - 1, self._duty)

    def _store(self, register: int, value: int) -> None:
        self._duty, self._duty_at_s = self._generator_duty(), self.now_s()
        super()._store(register, value)

    def _reset(self) -> None:
        super()._reset()
        self._duty = 0
