"""The SC5014's duty registers."""

from ..registers import I2cRegisters
from .duty import SLOWEST_CLOCK, least_duty
from .register_map import D9_D8, DUTY_HIGH, DUTY_LOW


class RegisterDuty:
    """The datasheet does not say whether a duty takes effect at each byte, or at one of them."""

    def __init__(self, registers: I2cRegisters, bits: int, frequency_hz: float) -> None:
        self._registers = registers
        self.shift = 10 - bits  # the 9-bit mode ignores D0 (I2C Control)
        self.frequency_hz = frequency_hz
        self.full = (1 << bits) - 1
        self.least = least_duty(self.full, frequency_hz)
        self.lag_s = 1 / (frequency_hz * SLOWEST_CLOCK)  # it may end its period first
        self.value = 0

    def learn(self) -> None:
        high = D9_D8.of(self._registers.learn(DUTY_HIGH))
        self.value = (high << 8 | self._registers.learn(DUTY_LOW)) >> self.shift

    def forget(self) -> None:
        """Have the next `set` write both bytes."""
        for register in (DUTY_HIGH, DUTY_LOW):
            self._registers.known.pop(register, None)

    def set(self, value: int) -> None:
        writes = self._changes(value)
        if writes:
            # Each byte is written once more after the other has its value, in case it is the latch.
            other = DUTY_HIGH if writes[-1] == DUTY_LOW else DUTY_LOW
            for register in (*writes, other):
                self._registers.rewrite(register, self._bytes(value)[register])
        self.value = value

    def offer(self, value: int) -> None:
        """A rise with fewer writes, which the chip may not show until the next `set`."""
        for register in self._changes(value):
            self._registers.write(register, self._bytes(value)[register])
        self.value = value

    def _bytes(self, value: int) -> dict[int, int]:
        high, low = divmod(value << self.shift, 0x100)
        return {DUTY_HIGH: D9_D8(high), DUTY_LOW: low}

    def _changes(self, value: int) -> list[int]:
        # Each byte may show at once: 0x0FF to 0x100 must pass 0x000, and not 0x1FF.
        order = (DUTY_HIGH, DUTY_LOW) if value < self.value else (DUTY_LOW, DUTY_HIGH)
        return [r for r in order if self._registers.known.get(r) != self._bytes(value)[r]]
