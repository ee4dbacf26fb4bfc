"""The voltages wanted of the two LDOs, and the order in which they come and go."""

import math
from collections.abc import Callable, Mapping, Set

from ...clock import Clock, wait_until
from ...errors import InvalidRequest, UnsupportedRequest
from ..ldo_state import LdoState
from ..registers import I2cRegisters, Registers
from .ldo import LdoOrder, RegulatorSettings

# A code for each of the two LDOs, by number. Code 0 is off.
Codes = Mapping[int, int]


class LdoPort:
    """Writes the LDOs' codes, and says what is known of their outputs."""

    def __init__(self, settings: RegulatorSettings, registers: Registers) -> None:
        self._layouts = settings.LDOS
        self._registers = registers
        self.order = settings.ldo_order
        self.states = {number: LdoState() for number in settings.LDOS}

    @property
    def shares_a_register(self) -> bool:
        return self._layouts[1].register == self._layouts[2].register

    def survey(self) -> None:
        """Bring the states up to date, without writing a register."""
        for state in self.states.values():
            if state.trust == "INHERITED":
                state.confirm(state.voltage_uv)

    def refusals(self) -> dict[int, str]:
        """Each LDO that must stay off, and why."""
        return {}

    def doubt_all(self) -> None:
        for state in self.states.values():
            state.doubt()

    def may_hide_a_voltage(self, number: int) -> bool:
        return False

    def reach(self, changed: Set[int], thorough: bool) -> Set[int]:
        """The LDOs that a write could disturb, if the process were killed during it."""
        return changed

    def read_back(self) -> None:
        """Find out what the chip holds, if it can be asked."""

    def code(self, number: int) -> int | None:
        """None while it is in doubt."""
        layout = self._layouts[number]
        value = self._registers.known.get(layout.register)
        return None if value is None else layout.code_in(value)

    def last_code(self, number: int) -> int:
        """The last code that it was known to have."""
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
        """Whether this LDO may be off unnoticed, so that its follower could be on without it."""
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

    def read_back(self) -> None:
        for register in {layout.register for layout in self._layouts.values()}:
            self._registers.learn(register)


class Ldos:
    """Keeps what is wanted. `commit` is the chip's way to run `write_out`, with any retries.

    With `after`, the LDO that comes first is the leader and the other one is the follower. The
    leader is on whenever the follower is, whether or not the leader has been asked for.
    """

    def __init__(
        self, settings: RegulatorSettings, port: LdoPort, clock: Clock, commit: Callable[[], None]
    ) -> None:
        self._layouts = settings.LDOS
        self._allowed_uv = {n: settings.LDOS[n].allowed_uv(ldo) for n, ldo in settings.ldos.items()}
        self._tolerated: set[tuple[int, int]] = set()  # an LDO's number and a voltage
        self._refusals: Mapping[int, str] = {}
        self._port = port
        self._commit = commit
        self._asked_uv: Mapping[int, int] = {}
        self._wanted_uv: dict[int, int] = {}  # with the leader, if the follower needs it
        self._order = order = settings.ldo_order
        self._leader_uv = settings.ldos[order.leader].default_uv if order else 0
        self._write = _Sequencer(order, port, clock).write if order else port.write
        self.states: Mapping[int, LdoState] = port.states
        self.keep_only: Set[int] = frozenset()

    @property
    def wanted_codes(self) -> Codes:
        return self._codes(self._wanted_uv)

    @property
    def any_live(self) -> bool:
        return any(self._wanted_uv.values())

    @property
    def all_live(self) -> bool:
        return all(self._wanted_uv.get(number) for number in self._layouts)

    @property
    def any_to_switch_on(self) -> bool:
        return any(code and code != self._port.code(n) for n, code in self.wanted_codes.items())

    def allowed_uv(self, number: int) -> tuple[int, ...]:
        return self._allowed_uv.get(number, ())

    def tolerate(self, number: int, voltage_uv: int) -> bool:
        if exists := voltage_uv in self._layouts[number].microvolts:
            self._tolerated.add((number, voltage_uv))
        return exists

    def with_leader(self, ldo_uv: Mapping[int, int]) -> dict[int, int]:
        """Add the leader, at the voltage that it last had, if only the follower is asked for."""
        order = self._order
        if order and ldo_uv.get(order.follower) and not ldo_uv.get(order.leader):
            return {**ldo_uv, order.leader: self._leader_uv}
        return dict(ldo_uv)

    def check(self, ldo_uv: Mapping[int, int]) -> None:
        for number, voltage_uv in self.with_leader(ldo_uv).items():
            allowed_uv = self.allowed_uv(number)
            if voltage_uv not in (0, *allowed_uv) and (number, voltage_uv) not in self._tolerated:
                raise InvalidRequest(
                    f"LDO{number} may not give {voltage_uv} µV; allowed: {list(allowed_uv)}"
                )
            if voltage_uv and number in self._refusals:
                raise UnsupportedRequest(self._refusals[number])

    def want(self, ldo_uv: Mapping[int, int]) -> None:
        self.check(ldo_uv)
        self._asked_uv, self._wanted_uv = dict(ldo_uv), self.with_leader(ldo_uv)
        if self._order:
            self._leader_uv = ldo_uv.get(self._order.leader) or self._leader_uv

    def set(self, number: int, voltage_uv: int) -> None:
        self.set_all({**self._asked_uv, number: voltage_uv})

    def set_all(self, ldo_uv: Mapping[int, int]) -> None:
        self.want(ldo_uv)
        self._commit()
        self.note_written()

    def inherit(self, ldo_uv: Mapping[int, int | None]) -> None:
        for number, layout in self._layouts.items():
            voltage_uv = ldo_uv.get(number, 0)
            if voltage_uv is not None and voltage_uv in (0, *layout.microvolts):
                self.states[number].inherit(voltage_uv)

    def survey(self) -> Mapping[int, str]:
        self._refusals = self._port.refusals()
        self._port.survey()
        return self._refusals

    def announce(self, ldo_uv: Mapping[int, int], *, thorough: bool = False) -> None:
        wanted_uv = self.with_leader(ldo_uv)
        changed = {
            number
            for number, state in self.states.items()
            if state.certain_uv != wanted_uv.get(number, 0)
        }
        for number in self._port.reach(changed, thorough):
            self.states[number].announce_write()

    def drop_unless_live(self) -> None:
        """Stop wanting each LDO of `keep_only` that a write might switch on."""
        if not self.keep_only:
            return
        port, codes = self._port, self.wanted_codes
        port.read_back()
        for number in self.keep_only:
            if port.code(number) != codes[number] or port.is_off(number):
                self._wanted_uv[number] = 0
        if self._order and self._order.follower in self.keep_only:
            leader, follower, _ = self._order
            # In these cases the order would switch the follower off, and then on.
            if port.drops(leader, self.wanted_codes[leader]) or port.may_have_dropped(leader):
                self._wanted_uv[follower] = 0

    def write_out(self) -> None:
        self.drop_unless_live()
        self._write(self.wanted_codes)

    def write_off(self) -> None:
        """Switch both off, whatever is wanted."""
        self._write(self._codes({}))

    def note_written(self) -> None:
        """The chip has what is wanted, and no later frame of this call can change that."""
        for number, state in self.states.items():
            if self._port.may_hide_a_voltage(number):
                state.disable()
            else:
                state.confirm(self._wanted_uv.get(number, 0))

    def _codes(self, ldo_uv: Mapping[int, int]) -> Codes:
        return {n: layout.code_for(ldo_uv.get(n, 0)) for n, layout in self._layouts.items()}


class _Sequencer:
    """Keeps the LDOs' order. Each call plans afresh, so a failed one can simply be repeated."""

    def __init__(self, order: LdoOrder, port: LdoPort, clock: Clock) -> None:
        self._leader, self._follower, self._delay_s = order
        self._port = port
        self._clock = clock
        self._leader_rose_s = self._follower_fell_s = -math.inf

    def write(self, codes: Codes) -> None:
        self._port.read_back()
        self._follower_goes_first(codes[self._leader])
        if codes[self._follower]:
            self._leader_comes_first(codes)
        self._step(codes)

    def _follower_goes_first(self, leader_code: int) -> None:
        port, leader, follower = self._port, self._leader, self._follower
        drops = port.drops(leader, leader_code)
        if port.is_off(leader) or not (drops or port.may_have_dropped(leader)):
            return
        # In one register both can go off together, if the follower is not known to have been on.
        together = port.shares_a_register and not (leader_code or port.was_on(follower))
        if not (port.is_off(follower) or together):
            self._step({leader: leader_code or port.last_code(leader), follower: 0}, follower)
        # A leader that is merely in doubt may have a wrong voltage, so its repair does not wait.
        if drops:
            wait_until(self._clock, self._follower_fell_s + self._delay_s)

    def _leader_comes_first(self, codes: Codes) -> None:
        if not self._port.stays_on(self._follower, codes[self._follower]):
            self._step({**codes, self._follower: 0}, self._leader)
            wait_until(self._clock, self._leader_rose_s + self._delay_s)

    def _step(self, codes: Codes, only: int | None = None) -> None:
        port, leader, follower = self._port, self._leader, self._follower
        rises = codes[leader] and not port.stays_on(leader, codes[leader])
        falls = not codes[follower] and port.was_on(follower)
        try:
            port.write(codes, only)
        finally:
            # A write that fails may still have arrived.
            if rises:
                self._leader_rose_s = self._clock.now_s()
            if falls:
                self._follower_fell_s = self._clock.now_s()
