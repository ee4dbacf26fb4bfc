"""The registers and LDOs of a chip that cannot be read."""

from collections import Counter
from collections.abc import Mapping, Set
from contextlib import suppress

from ...errors import HardwareError
from ...links.protocols import OutputLine, Wire
from ...links.waveform import WireCode
from ..registers import Registers
from .regulators import Codes, LdoPort
from .wire_settings import WireSettings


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
    """The LDOs on a single wire. `pins` are the lines on their enable pins, by the LDO's number."""

    _registers: WireRegisters

    def __init__(
        self, settings: WireSettings, registers: WireRegisters, pins: Mapping[int, OutputLine]
    ) -> None:
        super().__init__(settings, registers)
        # The follower comes first, so that lowering the pins one by one keeps the order.
        self._pins = dict(sorted(pins.items(), key=lambda pin: not settings.ldos[pin[0]].after))
        self._wire = registers.wire
        self._can_stall = registers.wire.can_stall
        self._fade_register = settings.SINKS.fade_register
        # An enable pin is no protection here: nothing shows that a frame has been corrupted.
        self._unprotected = [n for n, ldo in settings.ldos.items() if not ldo.accept_glitch_risk]

    @property
    def needs_reset(self) -> bool:
        """Whether a reset must come before an enable pin rises.

        The register may hold another program's voltage, and may ignore writes while the pin is low.
        """
        return any(map(self.may_hide_a_voltage, self._pins))

    @property
    def any_pin_is_high(self) -> bool:
        return any(pin.level() for pin in self._pins.values())

    @property
    def doubts_an_ldo_without_pin(self) -> bool:
        return any(self.code(n) is None for n in self._layouts if n not in self._pins)

    def may_hide_a_voltage(self, number: int) -> bool:
        return number in self._pins and self.states[number].trust in ("FOREIGN", "DISABLED")

    def refusals(self) -> dict[int, str]:
        if not self._unprotected or not (risk := self._wire.glitch_risk()):
            return {}
        return {
            number: f"ldo{number} stays off, because a corrupted write could put up to "
            f"{self._layouts[number].millivolts[0] / 1000:g} V on it: {risk}. "
            f"If its load survives that, set ldo{number}.accept_glitch_risk = true"
            for number in self._unprotected
        }

    def survey(self) -> None:
        self._check_inheritance()
        for number, pin in self._pins.items():
            if not pin.level():
                pin.set(False)  # so that it is certainly low, and not merely undriven
                if self.code(number):
                    del self._registers.known[self._layouts[number].register]
                    self.states[number].doubt()
        if any(state.voltage_uv for state in self.states.values()) and self._wire.was_let_go():
            self.doubt_all()

    def adopt(self, promised_uv: Mapping[int, int]) -> None:
        """Take these voltages to be what a boot loader left."""
        for number, state in self.states.items():
            state.promise(promised_uv.get(number, 0))
        live = {n for n, pin in self._pins.items() if pin.level() and promised_uv.get(n)}
        if not live:
            return
        for number in self._pins:
            layout = self._layouts[number]
            value = layout.field(layout.code_for(promised_uv[number]) if number in live else 0)
            self._registers.last_written[layout.register] = value
            if self._can_stall:  # writing the register would mean lowering its enable pin
                self._registers.known[layout.register] = value
        if self._can_stall:  # an interrupted write to the fade register can reach an LDO
            self._registers.known[self._fade_register] = 0

    def lower_pins(self) -> None:
        for pin in self._pins.values():
            pin.set(False)

    def cut_off(self) -> None:
        """After a frame that may have been cut short while the enable pins were high."""
        for number, pin in self._pins.items():
            self.states[number].disown()
            with suppress(HardwareError):
                pin.set(False)

    def note_bad_frame(self) -> None:
        for number, state in self.states.items():
            if state.trust == "PROMISED" or self.code(number) is None:
                state.doubt()

    def note_reset(self) -> None:
        for state in self.states.values():
            state.doubt()
            state.claim()

    def trusted_registers(self) -> dict[int, int]:
        """The LDO registers whose values are certain until this call's first write."""
        codes, doubted = {}, set()
        for number, layout in self._layouts.items():
            codes[number] = layout.code_for(self.states[number].voltage_uv)
            if self.states[number].trust not in ("KNOWN", "WRITING"):
                doubted.add(layout.register)
        return {r: value for r, value in self.register_values(codes).items() if r not in doubted}

    def reach(self, changed: Set[int], thorough: bool) -> Set[int]:
        # On a GPIO, or in one register, keeping the order may mean writing both LDOs.
        entangled = self.order and (self._can_stall or self.shares_a_register)
        if (thorough and self._can_stall) or (entangled and (thorough or changed)):
            return self._layouts.keys()
        reached = set(changed)
        for written in (self._layouts[number].register for number in changed):
            for number, layout in self._layouts.items():
                # An interrupted frame can reach its own address and any lower one.
                if layout.register == written or (self._can_stall and layout.register < written):
                    reached.add(number)
        if self.order and self.order.leader in changed:
            reached.add(self.order.follower)
        return reached

    def recheck_leader(self, codes: Codes) -> None:
        """Have the leader written again before the follower is given a voltage.

        After an unnoticed loss of power, the follower would otherwise come on alone.
        """
        if not self.order or codes[self.order.follower] in (0, self.code(self.order.follower)):
            return
        leader, follower, _ = self.order
        drops_leader = self._can_stall and leader in self._pins
        drops_follower = (self._can_stall or self.shares_a_register) and not self.is_off(follower)
        if not (drops_leader or drops_follower):
            self._registers.known.pop(self._layouts[leader].register, None)
            if not self.is_off(follower):
                self._registers.known.pop(self._layouts[follower].register, None)

    def last_code(self, number: int) -> int:
        layout = self._layouts[number]
        return layout.code_in(self._registers.last_written.get(layout.register, 0))

    def is_off(self, number: int) -> bool:
        return (number in self._pins and not self._pins[number].level()) or super().is_off(number)

    def was_on(self, number: int) -> bool:
        return bool(self._pins[number].level()) if number in self._pins else super().was_on(number)

    def stays_on(self, number: int, code: int) -> bool:
        # With a register each, the order can be kept in any case: the leader is written first.
        if self.shares_a_register and self._is_promised_on(number):
            return bool(code)
        return super().stays_on(number, code)

    def drops(self, number: int, code: int) -> bool:
        return not code or (number in self._pins and self._needs_pin_low(number, code))

    def may_have_dropped(self, number: int) -> bool:
        if self._is_promised_on(number):
            return False
        # Without stalls only a reset drops an LDO, and a reset drops the other LDO too.
        return super().may_have_dropped(number) and (self._can_stall or self.shares_a_register)

    def write(self, codes: Codes, only: int | None = None) -> None:
        pins = {n: pin for n, pin in self._pins.items() if only in (None, n)}
        numbers = {self._layouts[n].register: n for n in pins}
        values = self.register_values(codes, only)
        # Highest first: an interrupted frame can reach only its own address and lower ones.
        for register in sorted(values, reverse=True):
            if (number := numbers.get(register)) and self._needs_pin_low(number, codes[number]):
                self._disable(number)
            self._registers.write(register, values[register])
        for register, number in numbers.items():
            if pins[number].level() != bool(codes[number]):
                pins[number].set(bool(codes[number]))
                if codes[number] and not self._can_stall:
                    # The chip may have ignored the write while the pin was low.
                    self._registers.rewrite(register, values[register])

    def _check_inheritance(self) -> None:
        """Trust the previous process only if an LDO that it left on can still be on."""
        inherited = {n: state for n, state in self.states.items() if state.trust == "INHERITED"}
        if not any(state.voltage_uv and not self.is_off(n) for n, state in inherited.items()):
            for state in inherited.values():
                state.disown()
            return
        for state in self.states.values():
            state.claim()
        super().survey()
        # The fade engine counts as off, because no process of ours enables it beside a live LDO.
        registers = {self._fade_register: 0} | self.trusted_registers()
        self._registers.known.update(registers)
        self._registers.last_written.update(registers)

    def _is_promised_on(self, number: int) -> bool:
        return self.states[number].trust == "PROMISED" and bool(self.states[number].voltage_uv)

    def _needs_pin_low(self, number: int, code: int) -> bool:
        harmless = not self._can_stall and self.last_code(number) == code
        return self.code(number) != code and not harmless

    def _disable(self, number: int) -> None:
        if not self._can_stall and self._pins[number].level():
            # A chip that ignores writes while the pin is low would give the old voltage next time.
            self._registers.rewrite(self._layouts[number].register, 0)
        self._pins[number].set(False)
