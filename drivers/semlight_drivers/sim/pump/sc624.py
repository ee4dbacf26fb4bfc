"""A model of the SC624 and its SemWire receiver, which never re-synchronises in a frame."""

from bisect import bisect_right
from types import MappingProxyType
from typing import Any

from ...clock import Clock
from .sinks import SC62X_MA, SC62X_READINGS, sc62x_outputs, sc62x_store
from .wire_chip import WIRE_READINGS, WireModel

# f_SWIF in "Electrical Characteristics", and the 5 % that sampling at twenty times the bit rate
# cannot resolve ("SemWire Communication Protocol and Timing").
_SHORTEST_BIT_NS = 1e9 / 75_000 * 0.95
_LONGEST_BIT_NS = 1e9 / 10_000 * 1.05
_STANDBY_NS = 5 * _LONGEST_BIT_NS


class SC624Model(WireModel):
    READINGS = MappingProxyType(
        {
            **SC62X_READINGS,
            **WIRE_READINGS,
            "inverted-bits": "in the address and the data, a low is a 1",
            "samples-early": "the receiver looks at each bit a quarter of the way in",
            "rate-from-low-half": "the bit time is that of the Sample pair's low half alone",
        }
    )
    # "Register Map"
    REGISTERS = MappingProxyType({0x00: (0, 0xFF), 0x01: (0, 0x0F), 0x03: (0, 0x7F)})

    def __init__(self, board: Any, clock: Clock) -> None:
        super().__init__(clock, SC62X_MA, board.leds)
        self._edges_ns: list[int] = []  # of the frame so far; those at even places fall

    def _misreads_the_protocol(self) -> bool:
        return self.assumes("inverted-bits")

    def _outputs(self) -> dict[str, float]:
        return sc62x_outputs(self, self.sinks)

    def _hear(self, at_ns: int, level: bool, held_ns: int) -> None:
        if self._edges_ns or not level:
            self._edges_ns.append(at_ns)
        if len(self._edges_ns) == 5 and not _SHORTEST_BIT_NS <= self._bit_ns() <= _LONGEST_BIT_NS:
            bit_ns = self._bit_ns()
            del self._edges_ns[:2]
            self.forbid(f"a bit time of {bit_ns:.0f} ns")

    def _bit_ns(self) -> float:
        if self.assumes("rate-from-low-half"):
            return self._edges_ns[3] - self._edges_ns[2]
        return (self._edges_ns[4] - self._edges_ns[2]) / 2

    def _wait(self, since_ns: int, to_ns: int) -> None:
        edges_ns = self._edges_ns
        if len(edges_ns) < 5:
            if self.level and to_ns - since_ns >= _STANDBY_NS:
                edges_ns.clear()
            return
        # The start bit, five of address and eight of data.
        phase, bit_ns = 0.25 if self.assumes("samples-early") else 0.5, self._bit_ns()
        looks_ns = [edges_ns[4] + (bit + phase) * bit_ns for bit in range(14)]
        if to_ns < looks_ns[-1]:
            return
        word = 0
        for look_ns in looks_ns[1:]:
            word = word << 1 | (bisect_right(edges_ns, look_ns) % 2 == 0)
        if self.assumes("inverted-bits"):
            word ^= 0x1FFF
        edges_ns.clear()
        self._latch(round(looks_ns[-1]), word >> 8, word & 0xFF)

    def _store(self, register: int, value: int) -> None:
        sc62x_store(self, self.sinks, register, value)

    def _reset(self) -> None:
        super()._reset()
        self._edges_ns.clear()
