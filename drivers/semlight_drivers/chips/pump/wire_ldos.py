"""The registers and LDOs of a chip that cannot be read."""

from collections import Counter
from collections.abc import Mapping

from ...errors import HardwareError
from ...links.protocols import OutputLine, Wire
from ...links.waveform import WireCode
from ..registers import Registers
from .ldo import LdoLayout
from .regulators import Codes, LdoPort


class DoubtfulFrame(Exception):
    """Start over: the registers that the frame could have reached are no longer known."""


class WireRegisters(Registers):
    def __init__(self, wire: Wire, code: WireCode, statistics: Counter[str]) -> None:
        super().__init__(statistics)
        self.wire = wire
        self._code = code
        self.last_written: dict[int, int] = {}

    def _send(self, register: int, value: int) -> None:
        try:
            doubts = self.wire.send(register, self._code.encode(register, value))
        except HardwareError:
            self.known.clear()
            raise
        for doubted in doubts:
            self.known.pop(doubted, None)
        if doubts:
            raise DoubtfulFrame
        self.last_written[register] = value


class WireLdoPort(LdoPort):
    """`gates` are the lines on the enable pins, by the LDO's number."""

    _registers: WireRegisters

    def __init__(
        self,
        layouts: Mapping[int, LdoLayout],
        registers: WireRegisters,
        gates: Mapping[int, OutputLine],
    ) -> None:
        super().__init__(layouts, registers)
        self.gates = gates
        self._can_stall = registers.wire.can_stall
        # LDOs that a boot loader is taken to have left on. Until they have been written or
        # a frame has gone wrong, the order between the two is no reason to switch one off.
        self.presumed_on: set[int] = set()

    @property
    def ungated_in_doubt(self) -> bool:
        return any(self.code(n) is None for n in self._layouts if n not in self.gates)

    def hold_gates(self) -> None:
        """Drive low each gate that is not high, and forget the voltage behind it."""
        for number, gate in self.gates.items():
            if not gate.level():
                gate.set(False)
                if self.code(number):
                    del self._registers.known[self._layouts[number].register]

    def adopt(self, codes: Codes) -> bool:
        """Take these to be what a boot loader left. True if a gate shows that one is live."""
        self.presumed_on = {number for number, code in codes.items() if code}
        live = {n for n, gate in self.gates.items() if gate.level()} & self.presumed_on
        for number in self.gates if live else ():
            layout = self._layouts[number]
            value = layout.field(codes[number] if number in live else 0)
            self._registers.last_written[layout.register] = value
            if self._can_stall:  # writing it would mean lowering its gate
                self._registers.known[layout.register] = value
        return bool(live)

    def last_code(self, number: int) -> int:
        layout = self._layouts[number]
        return layout.code_in(self._registers.last_written.get(layout.register, 0))

    def is_off(self, number: int) -> bool:
        return (number in self.gates and not self.gates[number].level()) or super().is_off(number)

    def was_on(self, number: int) -> bool:
        return bool(self.gates[number].level()) if number in self.gates else super().was_on(number)

    def stays_on(self, number: int, code: int) -> bool:
        # With a register each, the order can be kept in any case: the leader is written first.
        if self.shares_a_register and number in self.presumed_on:
            return bool(code)
        return super().stays_on(number, code)

    def drops(self, number: int, code: int) -> bool:
        return not code or (number in self.gates and self._needs_gating(number, code))

    def may_have_dropped(self, number: int) -> bool:
        if number in self.presumed_on:
            return False
        # Without stalls only a reset drops an LDO, and that takes the other one with it.
        return super().may_have_dropped(number) and (self._can_stall or self.shares_a_register)

    def write(self, codes: Codes, only: int | None = None) -> None:
        gates = {n: gate for n, gate in self.gates.items() if only in (None, n)}
        gated = {self._layouts[n].register: n for n in gates}
        values = self.register_values(codes, only)
        # Highest first: a spoilt frame can reach only its own address and lower ones.
        for register in sorted(values, reverse=True):
            if (number := gated.get(register)) and self._needs_gating(number, codes[number]):
                self._close(number)
            self._registers.write(register, values[register])
        for register, number in gated.items():
            if gates[number].level() != bool(codes[number]):
                gates[number].set(bool(codes[number]))
                if codes[number] and not self._can_stall:
                    # The chip may have ignored it while the gate was low.
                    self._registers.rewrite(register, values[register])

    def _needs_gating(self, number: int, code: int) -> bool:
        harmless = not self._can_stall and self.last_code(number) == code
        return self.code(number) != code and not harmless

    def _close(self, number: int) -> None:
        if not self._can_stall and self.gates[number].level():
            # A chip that ignores writes behind a low gate would show the old voltage next time.
            self._registers.rewrite(self._layouts[number].register, 0)
        self.gates[number].set(False)
