"""The voltages wanted of the two LDOs, and the order in which they come and go."""

import math
from collections.abc import Callable, Mapping

from ...clock import Clock, wait_until
from ...errors import InvalidRequest
from ..registers import I2cRegisters, Registers
from .ldo import LdoLayout, LdoOrder, RegulatorSettings

# A code for each of the two LDOs, by number. Code 0 is off.
Codes = Mapping[int, int]


class LdoPort:
    """Writes the LDOs' codes, and says what is known of their outputs."""

    def __init__(self, layouts: Mapping[int, LdoLayout], registers: Registers) -> None:
        self._layouts = layouts
        self._registers = registers

    @property
    def shares_a_register(self) -> bool:
        return self._layouts[1].register == self._layouts[2].register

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

    def read_back(self) -> None:
        for register in {layout.register for layout in self._layouts.values()}:
            self._registers.learn(register)


class Ldos:
    """Keeps what is wanted. `commit` is the chip's way to run `write_out`, with any retries."""

    def __init__(
        self, settings: RegulatorSettings, port: LdoPort, clock: Clock, commit: Callable[[], None]
    ) -> None:
        self._layouts = settings.LDOS
        self._allowed_uv = {n: settings.LDOS[n].allowed_uv(ldo) for n, ldo in settings.ldos.items()}
        self._port = port
        self._commit = commit
        self._wanted_uv: Mapping[int, int] = {}
        order = settings.ldo_order
        self._write = _Sequencer(order, port, clock).write if order else port.write
        self.inherited: Codes = {}

    @property
    def any_live(self) -> bool:
        return any(self._wanted_uv.values())

    @property
    def all_live(self) -> bool:
        return all(self._wanted_uv.get(number) for number in self._layouts)

    @property
    def any_to_switch_on(self) -> bool:
        codes = self.codes(self._wanted_uv)
        return any(code and code != self._port.code(number) for number, code in codes.items())

    def allowed_uv(self, number: int) -> tuple[int, ...]:
        return self._allowed_uv.get(number, ())

    def check(self, ldo_uv: Mapping[int, int]) -> None:
        for number, voltage_uv in ldo_uv.items():
            if voltage_uv and voltage_uv not in self.allowed_uv(number):
                raise InvalidRequest(
                    f"LDO{number} may not give {voltage_uv} µV; "
                    f"allowed: {list(self.allowed_uv(number))}"
                )

    def want(self, ldo_uv: Mapping[int, int]) -> None:
        self.check(ldo_uv)
        self._wanted_uv = dict(ldo_uv)

    def set(self, number: int, voltage_uv: int) -> None:
        self.set_all({**self._wanted_uv, number: voltage_uv})

    def set_all(self, ldo_uv: Mapping[int, int]) -> None:
        self.want(ldo_uv)
        self._commit()

    def inherit(self, ldo_uv: Mapping[int, int]) -> None:
        if all(ldo_uv.get(n, 0) in (0, *ldo.microvolts) for n, ldo in self._layouts.items()):
            self.inherited = self.codes(ldo_uv)

    def write_out(self) -> None:
        self._write(self.codes(self._wanted_uv))

    def write_off(self) -> None:
        """Switch both off, whatever is wanted."""
        self._write(self.codes({}))

    def codes(self, ldo_uv: Mapping[int, int]) -> Codes:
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
        # The order does not apply when only the follower is wanted.
        if codes[self._leader] or not codes[self._follower]:
            self._follower_goes_first(codes[self._leader])
        if codes[self._leader] and codes[self._follower]:
            self._leader_comes_first(codes)
        self._step(codes)

    def _follower_goes_first(self, leader_code: int) -> None:
        port, leader, follower = self._port, self._leader, self._follower
        drops = port.drops(leader, leader_code)
        if port.is_off(leader) or not (drops or port.may_have_dropped(leader)):
            return
        if not port.is_off(follower) and (leader_code or port.was_on(follower)):
            self._step({leader: leader_code or port.last_code(leader), follower: 0}, follower)
        # Wait only to switch the leader off. One in doubt may be at a wrong voltage right now.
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
