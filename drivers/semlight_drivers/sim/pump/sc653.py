"""A model of the SC653 and its SemPulse receiver."""

from types import MappingProxyType
from typing import Any

from ...clock import Clock
from .sinks import FADE_READINGS
from .wire_chip import WIRE_READINGS, WireModel

# Tables 1, 2 and 3.
# fmt: off
_MILLIAMPS = (
    0, 0, 0, 0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7,
    8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 23, 25,
)
# fmt: on
_LDO1_V = (0, 3.3, 3.2, 3.1, 3.0, 2.9, 2.8, 2.7, 2.6, 2.5, 2.4, 2.2, 1.8, 1.7, 1.6, 1.5)
_LDO2_V = (0, 1.8, 1.7, 1.6, 1.5, 1.4, 1.3, 1.2)
_LDOS = {0x02: ("ldo1_uv", "ENL1", _LDO1_V), 0x03: ("ldo2_uv", "ENL2", _LDO2_V)}

# "Electrical Characteristics": t_HI and t_LO, t_HOLDA from least to most, and t_BR.
_PULSE_NS = range(750, 250_001)
_HOLD_NS = 500_000
_ADDRESS_HOLD_LIMIT_NS = 5_000_000
_BUS_RESET_NS = 10_000_000


class SC653Model(WireModel):
    READINGS = MappingProxyType(
        {
            **FADE_READINGS,
            **WIRE_READINGS,
            "ldo-writes-need-enl": "an LDO's register ignores writes while its ENL pin is low",
            "late-bus-reset": "an address waits for its data for 10 ms, not 5",
            "count-is-edges": "a value N is N rising edges, not N + 1",
        }
    )
    REGISTERS = MappingProxyType(  # "Register Map"
        {0x00: (0, 0x1F), 0x01: (0, 0x0F), 0x02: (0, 0x0F), 0x03: (0, 0x07), 0x04: (0, 0x07)}
    )

    def __init__(self, board: Any, clock: Clock) -> None:
        super().__init__(clock, _MILLIAMPS, board.leds)
        # A pin that we do not drive is tied high.
        for pin, ldo in (("ENL1", board.ldo1), ("ENL2", board.ldo2)):
            self.pins[pin] = not (ldo and ldo.enable_gpio)
        self._rising_edges = 0
        self._address: int | None = None

    def _misreads_the_protocol(self) -> bool:
        return self.assumes("count-is-edges")

    def _outputs(self) -> dict[str, float]:
        return self.sinks.outputs(self.registers[0x01]) | {
            name: round(volts[self.registers[register]] * 1e6) * self.pins[pin]
            for register, (name, pin, volts) in _LDOS.items()
        }

    def _hear(self, at_ns: int, level: bool, held_ns: int) -> None:
        self._rising_edges += level
        if held_ns not in _PULSE_NS and (level or held_ns < _HOLD_NS):
            self.forbid(f"a pulse of {held_ns} ns")

    def _wait(self, since_ns: int, to_ns: int) -> None:
        if not self.level or to_ns - since_ns < _HOLD_NS:
            return
        if self._rising_edges:
            count = self._rising_edges - (0 if self.assumes("count-is-edges") else 1)
            self._rising_edges = 0
            address, self._address = self._address, None
            if address is None:
                self._address = count if count < 32 else None
            elif count < 64:
                self._latch(since_ns + _HOLD_NS, address, count)
        limit_ns = _BUS_RESET_NS if self.assumes("late-bus-reset") else _ADDRESS_HOLD_LIMIT_NS
        if to_ns - since_ns > limit_ns:
            self._address = None

    def _store(self, register: int, value: int) -> None:
        disabled = register in _LDOS and not self.pins[_LDOS[register][1]]
        if disabled and self.assumes("ldo-writes-need-enl"):
            return
        self.registers[register] = value
        if register == 0x00:
            self.sinks.command(level=value)
            self.registers[register] = self.sinks.goal
            if value in (1, 2, 3):
                self.forbid(f"reserved current code {value}")
        elif register == 0x01:
            self.sinks.check_enables(value)
        elif register == 0x04:
            self.sinks.command(fade=value)

    def _reset(self) -> None:
        super()._reset()
        self._rising_edges, self._address = 0, None
