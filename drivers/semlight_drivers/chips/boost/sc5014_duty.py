"""The SC5014's duty registers."""

from ..registers import Bits, I2cRegisters
from .duty import least_duty

DUTY_HIGH, DUTY_LOW = 0x03, 0x04
D9_D8 = Bits(0, 2)


class RegisterDuty:
    lag_s = 0.0

    def __init__(self, registers: I2cRegisters, bits: int, frequency_hz: float) -> None:
        self._registers = registers
        self.shift = 10 - bits  # the 9-bit mode ignores D0
        self.frequency_hz = frequency_hz
        self.full = (1 << bits) - 1
        self.least = least_duty(self.full, frequency_hz)
        self.value = 0

    def learn(self) -> None:
        high = D9_D8.of(self._registers.learn(DUTY_HIGH))
        self.value = (high << 8 | self._registers.learn(DUTY_LOW)) >> self.shift

    def set(self, value: int) -> None:
        high, low = divmod(value << self.shift, 0x100)
        writes = [(DUTY_HIGH, D9_D8(high)), (DUTY_LOW, low)]
        # Each byte shows at once: 0x0FF to 0x100 must pass 0x000, and not 0x1FF.
        for register, byte in writes if value < self.value else reversed(writes):
            self._registers.write(register, byte)
        self.value = value
