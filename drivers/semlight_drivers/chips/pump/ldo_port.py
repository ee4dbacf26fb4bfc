"""The way to the LDOs' codes, and what can be said of their outputs. Code 0 is off."""

from collections.abc import Mapping

from ..registers import I2cRegisters, Registers
from .ldo import LdoLayout

# A code for each of the two LDOs, by number.
Codes = Mapping[int, int]


class LdoPort:
    def __init__(self, layouts: Mapping[int, LdoLayout], registers: Registers) -> None:
        self._layouts = layouts
        self._registers = registers

    @property
    def shares_a_register(self) -> bool:
        return self._layouts[1].register == self._layouts[2].register

    def look(self) -> None:
        """Find out what the chip holds, if it can be asked."""

    def code(self, number: int) -> int | None:
        """None while it is in doubt."""
        layout = self._layouts[number]
        value = self._registers.known.get(layout.register)
        return None if value is None else layout.code_in(value)

    def last_code(self, number: int) -> int:
        """What it was before any doubt."""
        return self.code(number) or 0

    def is_off(self, number: int) -> bool:
        return self.code(number) == 0

    def was_on(self, number: int) -> bool:
        return bool(self.last_code(number))

    def stays_on(self, number: int, code: int) -> bool:
        """Whether it is surely on, and remains so while it is given `code`."""
        return bool(self.code(number)) and not self.is_off(number) and not self.drops(number, code)

    def drops(self, number: int, code: int) -> bool:
        """Whether giving it `code` switches it off, if only for a moment."""
        return not code

    def may_have_dropped(self, number: int) -> bool:
        """Whether the other LDO may be on without it, or come on together with it."""
        return self.code(number) is None

    def write(self, codes: Codes, only: int | None = None) -> None:
        """With `only`, leave the other LDO alone if it has a register of its own."""
        for register, value in self.register_values(codes, only).items():
            self._registers.write(register, value)

    def register_values(self, codes: Codes, only: int | None = None) -> dict[int, int]:
        values: dict[int, int] = {}
        for number, layout in self._layouts.items():
            if only is None or layout.register == self._layouts[only].register:
                bits = layout.field(codes[number])
                values[layout.register] = values.get(layout.register, 0) | bits
        return values


class ReadableLdoPort(LdoPort):
    _registers: I2cRegisters

    def look(self) -> None:
        for register in {layout.register for layout in self._layouts.values()}:
            self._registers.learn(register)
