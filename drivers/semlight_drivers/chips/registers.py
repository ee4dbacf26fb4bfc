"""A chip's register table, and the driver's record of what the chip holds."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..clock import Clock
from ..errors import HardwareError
from ..links.protocols import OutputLine, RegisterBus

_CONFIRM_WITHIN_S = 0.05
_CONFIRM_PAUSE_S = 0.001


class Context(NamedTuple):
    """What a field's meaning may depend on: other registers, and the board's resistors."""

    registers: dict[int, int]
    full_scale_ua: int | None
    switching_hz: int | None


# Puts a field's code into real units, for the trace. Empty where the number says it all.
Meaning = Callable[[int, Context], str]


def by_code(*meanings: str) -> Meaning:
    """Codes beyond the last meaning share it, as in the datasheets' tables."""
    return lambda code, _: meanings[min(code, len(meanings) - 1)]


class Field(NamedTuple):
    """Some bits of a register: calling it places a value, and `of` takes one out."""

    name: str  # the datasheet's
    shift: int
    width: int = 1
    meaning: Meaning = by_code("")
    reserved_codes: Sequence[int] = ()

    @property
    def mask(self) -> int:
        return (1 << self.width) - 1 << self.shift

    def __call__(self, value: int) -> int:
        if not 0 <= value < 1 << self.width:
            raise ValueError(f"{value} does not fit {self.width} bits")
        return value << self.shift

    def of(self, byte: int) -> int:
        return (byte & self.mask) >> self.shift


class Register(NamedTuple):
    name: str
    reset: int
    fields: Sequence[Field]
    is_status: bool = False  # the chip sets its bits, and a write is a command
    # The bits that the probe may test with any value. They affect no LED and no LDO, as long as
    # the chip has just been reset or the driver keeps it dark.
    harmless: int = 0

    @property
    def reserved(self) -> int:
        """The bits that mean nothing, and may read as anything."""
        return 0xFF & ~sum(field.mask for field in self.fields)

    @property
    def stored(self) -> int:
        """The bits that read back as they were written."""
        return 0 if self.is_status else 0xFF & ~self.reserved

    def field(self, name: str) -> Field:
        return {field.name: field for field in self.fields}[name]


RegisterTable = Mapping[int, Register]  # by address


class Registers(ABC):
    """Skips a write that would change nothing. `known` lacks a register whose value is unsure."""

    def __init__(self, statistics: Counter[str]) -> None:
        self.known: dict[int, int] = {}
        self._statistics = statistics

    def write(self, register: int, value: int) -> None:
        if self.known.get(register) != value:
            self.rewrite(register, value)

    def rewrite(self, register: int, value: int) -> None:
        self.known.pop(register, None)
        self._statistics["writes"] += 1
        self._send(register, value)
        self.known[register] = value

    @abstractmethod
    def _send(self, register: int, value: int) -> None: ...


class I2cRegisters(Registers):
    def __init__(self, bus: RegisterBus, table: RegisterTable, statistics: Counter[str]) -> None:
        super().__init__(statistics)
        self._bus = bus
        self.reset_values = {address: table[address].reset for address in sorted(table)}
        self._reserved = {address: register.reserved for address, register in table.items()}
        statistics["reads"] = 0

    @property
    def is_slow(self) -> bool:
        return self._bus.is_slow

    def read(self, register: int) -> int:
        return self._fetch(register) & ~self._reserved[register]

    def answers(self) -> bool:
        try:
            self.read(min(self.reset_values))
        except HardwareError:
            return False
        return True

    def learn(self, register: int) -> int:
        self.known[register] = self.read(register)
        return self.known[register]

    def write_and_confirm(self, register: int, value: int, clock: Clock) -> None:
        """Write until it reads back: a starting chip may acknowledge a write and drop it."""
        deadline_s = clock.now_s() + _CONFIRM_WITHIN_S
        while True:
            last_try = clock.now_s() >= deadline_s
            self.rewrite(register, value)
            if (found := self.learn(register)) == value:
                return
            if last_try:
                raise HardwareError(
                    f"register {register:#04x} reads {found:#04x} after writes of {value:#04x}: "
                    "check the chip's supply, and that no other chip has this address"
                )
            clock.sleep(_CONFIRM_PAUSE_S)

    def trigger(self, register: int, value: int) -> None:
        """Write a command bit, which the chip does not store."""
        self.rewrite(register, value)
        del self.known[register]

    def intact(self, volatile: Mapping[int, int] | None = None) -> bool:
        """Whether each register that a reset would change still has its value.

        `volatile` gives, by register, the bits to ignore. Reading one register is not enough,
        because a request since the reset may have rewritten just that one.
        """

        def differs(register: int, value: int) -> bool:
            return bool((value ^ self.known[register]) & ~(volatile or {}).get(register, 0))

        changed = [r for r in self.known if differs(r, self.reset_values[r])]
        # If a reset would change nothing, still read one register to see that the chip answers.
        return not any(differs(r, self.read(r)) for r in changed or list(self.known)[:1])

    def dump(self) -> dict[int, int]:
        return {register: self._fetch(register) for register in self.reset_values}

    def _fetch(self, register: int) -> int:
        self._statistics["reads"] += 1
        return self._bus.read(register)

    def _send(self, register: int, value: int) -> None:
        self._bus.write(register, value)


def adopt_enable(line: OutputLine, registers: I2cRegisters) -> None:
    """If the chip answers, its EN is high already, so take the line at that level.

    The line alone does not always show this: on TI's SoCs, an output that is high may read as 0.
    """
    if not line.level() and registers.answers():
        line.set(True)


def is_disabled(line: OutputLine, registers: I2cRegisters) -> bool:
    """Whether EN is low. A silent chip may have a broken bus, and a line may falsely read 0."""
    return not (line.level() or registers.answers())
