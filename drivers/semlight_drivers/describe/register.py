"""Registers and fields by their datasheet names, and how a value is put into words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..chips.registers import Bits


@dataclass
class Context:
    """What a field's meaning may depend on: other registers, and the board's resistors."""

    registers: dict[int, int] = field(default_factory=dict)
    full_scale_ua: int | None = None
    switching_hz: int | None = None


class Field(NamedTuple):
    name: str
    bits: Bits
    # In real units; empty where the number says it all.
    meaning: Callable[[int, Context], str] = lambda code, context: ""
    reserved_codes: Sequence[int] = ()


class Register(NamedTuple):
    name: str
    fields: Sequence[Field]


RegisterMap = Mapping[int, Register]


def by_code(*meanings: str) -> Callable[[int, Context], str]:
    """Codes beyond the last meaning share it, as in the datasheets' tables."""
    return lambda code, _: meanings[min(code, len(meanings) - 1)]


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
        registers: RegisterMap,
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
        codes, words, reserved_bits, valid = {}, [], value, True
        for name, bits, meaning, reserved_codes in self._registers[address].fields:
            code = codes[name] = bits.of(value)
            reserved_bits &= ~bits(code)
            valid = valid and code not in reserved_codes
            text = "reserved" if code in reserved_codes else meaning(code, self._context)
            words.append(f"{name}={code} ({text})" if text else f"{name}={code}")
        if reserved_bits:
            words.append(f"reserved bits {reserved_bits:#04x}")
        return Description(self.name(address), codes, " ".join(words), valid and not reserved_bits)

    def forget(self) -> None:
        """The chip was reset, or some of its traffic is missing."""
        self._context.registers.clear()
