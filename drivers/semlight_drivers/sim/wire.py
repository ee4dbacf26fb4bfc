"""A GPIO line, a player, an SPI controller and a UART that turn into timed edges at a model."""

from collections import deque
from collections.abc import Iterable
from itertools import groupby
from typing import Literal, NamedTuple

from ..errors import HardwareError
from ..links.waveform import Edge, Waveform, play
from .model import Model
from .pump.wire_chip import WireModel

_DMA_FROM_BYTES = 160  # TI's McSPI
_SPIDEV_BUFFER_BYTES = 4096
_FAILURE_NOTICED_S = 0.002


class Stall(NamedTuple):
    """Linux takes the processor away at one edge of a frame."""

    edge: int
    duration_ns: int
    # Between two calls it is plain from the timestamps on which side of the edge it fell.
    # Within the call that makes the edge, it is not.
    where: Literal["between", "before", "after"] = "between"


def _now_ns(model: WireModel) -> int:
    """The time, with the model brought up to it."""
    if not model.responding:
        raise HardwareError("simulated wire: its controller has gone")
    now_ns = round(model.clock.now_s() * 1e9)
    model.advance(now_ns)
    return now_ns


def _replay(model: WireModel, edges: list[tuple[int, bool]], end_ns: int) -> None:
    """Take as long as the edges do, so that the model is never ahead of the clock."""
    model.clock.sleep(max(end_ns / 1e9 - model.clock.now_s(), 0))
    for at_ns, level in edges:
        model.edge(at_ns, level)
    model.advance(end_ns)


class SimWirePin:
    """The chip's end of the wire. It is also its sender's clock: a receiver latches once the line
    has been idle for a while, so it must see the sender wait.
    """

    def __init__(self, model: Model) -> None:
        assert isinstance(model, WireModel)
        self.model = model

    def level(self) -> bool:
        _now_ns(self.model)
        return self.model.level

    def set(self, level: bool) -> None:
        self.model.edge(_now_ns(self.model), level)

    def now_s(self) -> float:
        return self.model.clock.now_s()

    def sleep(self, duration_s: float) -> None:
        self.model.clock.sleep(duration_s)
        self.model.catch_up()


class SimPlayer:
    """Runs the real `play` on a clock of its own, with a stall wherever one is asked for."""

    def __init__(self, model: WireModel) -> None:
        self._model = model
        self.call_ns = 2000
        self.stalls: deque[Stall | None] = deque()  # one entry for each frame to come

    def edge_ns(self) -> int:
        return self.call_ns

    def play(self, waveform: Waveform) -> list[Edge]:
        time_ns = _now_ns(self._model)
        stall = self.stalls.popleft() if self.stalls else None
        self._model.disturbed = stall is not None
        true_edges: list[tuple[int, bool]] = []

        def lost_ns(where: str) -> int:
            hit = stall and (stall.edge, stall.where) == (len(true_edges), where)
            return stall.duration_ns if stall and hit else 0

        def wait_until_ns(due_ns: int) -> int:
            nonlocal time_ns
            time_ns = max(time_ns, due_ns) + lost_ns("between")
            return time_ns

        def set_level(level: bool) -> None:
            nonlocal time_ns
            at_ns = time_ns + lost_ns("before") + self.call_ns // 2
            time_ns += lost_ns("before") + self.call_ns + lost_ns("after")
            true_edges.append((at_ns, level))

        edges = play(waveform, set_level, lambda: time_ns, wait_until_ns)
        _replay(self._model, true_edges, time_ns)
        return edges


class _Shifter:
    """What SPI and a UART share: hardware sends the bits, and a transfer can fail part-way."""

    def __init__(self, line: SimWirePin) -> None:
        self._line = line
        self._is_open = False
        # One entry for each transfer to come: the number of edges after which it fails.
        self.failures: deque[int | None] = deque()

    def _shift_out(self, bits: Iterable[tuple[bool, float]], idle: bool) -> None:
        """Send these levels, each for its time in ns."""
        if not self._is_open:
            raise HardwareError("simulated wire: the device is not open")
        model = self._line.model
        fails_after = self.failures.popleft() if self.failures else None
        time_ns, last_level = float(_now_ns(model)), model.level
        edges: list[tuple[int, bool]] = []
        for level, duration_ns in bits:
            if level != last_level:
                if len(edges) == fails_after:
                    break
                edges.append((round(time_ns), level))
            last_level = level
            time_ns += duration_ns
        model.disturbed = model.disturbed or fails_after is not None
        _replay(model, [*edges, (round(time_ns), idle)], round(time_ns))
        if fails_after is not None:
            self._is_open = False
            # Long enough for the chip to latch what it has counted.
            self._line.sleep(_FAILURE_NOTICED_S)
            raise HardwareError("simulated wire: the transfer failed")
        model.disturbed = False


class SimSpi(_Shifter):
    """As on i.MX, MOSI takes its idle level only with the first transfer."""

    def __init__(self, line: SimWirePin, inverter: bool) -> None:
        super().__init__(line)
        self._inverter = inverter
        self._idle = False
        self._clock_hz = 0
        # A real controller rounds its clock down, and may pause between bytes.
        self.clock_ratio = 1.0
        self.gap_clocks = 0.0
        self.known_risk = ""

    def glitch_risk(self) -> str:
        return self.known_risk

    def open(self, clock_hz: int, idle_high: bool) -> bool:
        was_open, self._is_open = self._is_open, False
        _now_ns(self._line.model)
        self._clock_hz, self._idle, self._is_open = clock_hz, idle_high != self._inverter, True
        return was_open

    def transfer(self, data: bytes) -> None:
        if not _DMA_FROM_BYTES <= len(data) <= _SPIDEV_BUFFER_BYTES:
            self._line.model.forbid(f"{len(data)} bytes are too few for DMA, or overfill spidev")
        self._shift_out(self._levels(data), self._idle)

    def _levels(self, data: bytes) -> Iterable[tuple[bool, float]]:
        byte_ns = (8 + self.gap_clocks) * 1e9 / (self._clock_hz * self.clock_ratio)
        for byte, run in groupby(data):
            if byte not in (0x00, 0xFF):
                self._line.model.forbid(f"{byte:#04x} has a level that lasts less than a byte")
            yield bool(byte) != self._inverter, len(list(run)) * byte_ns


class SimUart(_Shifter):
    def __init__(self, line: SimWirePin) -> None:
        super().__init__(line)
        self._baud = self._stop_bits = 0
        self._in_break = False
        # A real port's divider is not exact, and it may pause between bytes.
        self.baud_ratio = 1.0
        self.gap_ns = 0
        self.ignores_break = False  # as Amlogic's and Qualcomm's drivers do, reporting success

    def open(self, baud: int, stop_bits: int) -> bool:
        was_open, self._is_open = self._is_open, False
        self._line.set(not self._in_break)
        self._baud, self._stop_bits, self._is_open = baud, stop_bits, True
        return was_open

    def write(self, data: bytes) -> None:
        self._send(data, self._baud)

    def write_zero_byte(self, baud: int) -> bool:
        self._send(b"\0", baud)
        return True

    def set_break(self, on: bool) -> bool:
        if not self._is_open:
            raise HardwareError("simulated wire: the device is not open")
        self._in_break = on and not self.ignores_break
        self._line.set(not self._in_break)
        return True

    def _send(self, data: bytes, baud: int) -> None:
        if self._in_break:
            self._line.model.forbid("bytes sent during a break")
        self._shift_out((bit for byte in data for bit in self._bits(byte, baud)), idle=True)

    def _bits(self, byte: int, baud: int) -> Iterable[tuple[bool, float]]:
        bit_ns = 1e9 / (baud * self.baud_ratio)
        yield False, bit_ns
        for place in range(8):
            yield bool(byte >> place & 1), bit_ns
        yield True, self._stop_bits * bit_ns + self.gap_ns
