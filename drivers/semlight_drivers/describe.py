"""Puts register values into words, from a chip's table. No driver depends on this."""

from typing import NamedTuple

from .chips.registers import Context, RegisterTable


class Description(NamedTuple):
    name: str
    fields: dict[str, int]
    meaning: str
    # False for a register that the chip lacks, a reserved bit or a reserved code.
    valid: bool

    def __str__(self) -> str:
        return f"{self.name}: {self.meaning}" if self.meaning else self.name


class Describer:
    """Describes one chip's traffic in order, since some values span several registers."""

    def __init__(
        self,
        registers: RegisterTable,
        full_scale_ua: int | None = None,
        switching_hz: int | None = None,
    ) -> None:
        self._registers = registers
        self._context = Context({}, full_scale_ua, switching_hz)

    def name(self, address: int) -> str:
        return self._registers[address].name if address in self._registers else "no such register"

    def describe(self, address: int, value: int) -> Description:
        if address not in self._registers:
            return Description(self.name(address), {}, "", valid=False)
        self._context.registers[address] = value
        register = self._registers[address]
        codes, words, reserved_bits, valid = {}, [], value & (register.reserved | ~0xFF), True
        for field in register.fields:
            code = codes[field.name] = field.of(value)
            is_reserved = code in field.reserved_codes
            valid = valid and not is_reserved
            text = "reserved" if is_reserved else field.meaning(code, self._context)
            words.append(f"{field.name}={code} ({text})" if text else f"{field.name}={code}")
        if reserved_bits:
            words.append(f"reserved bits {reserved_bits:#04x}")
        return Description(self.name(address), codes, " ".join(words), valid and not reserved_bits)

    def forget(self) -> None:
        """The chip was reset, or some of its traffic is missing."""
        self._context.registers.clear()
