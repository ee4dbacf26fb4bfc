"""A GPIO line, a player and an SPI controller that turn into timed edges at a model."""

from collections import deque
from typing import Literal, NamedTuple

from ...errors import HardwareError
from ...links.wire.waveform import Edge, Waveform, play
from ..pump.wire_chip import WireModel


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


class ListeningClock(NamedTuple):
    """A receiver latches when the line has been idle for a while, so it must see us wait."""

    model: WireModel

    def now_s(self) -> float:
        return self.model.clock.now_s()

    def sleep(self, duration_s: float) -> None:
        self.model.clock.sleep(duration_s)
        self.model.catch_up()


class SimWireLine:
    def __init__(self, model: WireModel) -> None:
        self.model = model
        self._held = False

    def level(self) -> bool | None:
        _now_ns(self.model)
        return self.model.level if self._held else None

    def set(self, level: bool) -> None:
        self._held = True
        self.model.edge(_now_ns(self.model), level)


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


class SimSpi:
    def __init__(self, line: SimWireLine, inverter: bool) -> None:
        self._line = line
        self._inverter = inverter
        self._idle = False
        self._clock_hz: float | None = None
        # A real controller rounds its clock down, and may pause between bytes.
        self.clock_ratio = 1.0
        self.gap_clocks = 0.0

    def open(self, clock_hz: int, idle_high: bool) -> bool:
        was_open, self._clock_hz = self._clock_hz is not None, clock_hz
        self._idle = idle_high != self._inverter
        self._line.set(self._idle)
        return was_open

    def transfer(self, data: bytes) -> None:
        assert self._clock_hz is not None
        model = self._line.model
        time_ns = float(_now_ns(model))
        if len(data) > 4096:
            model.forbid(f"{len(data)} bytes do not fit spidev's buffer")
        period_ns = 1e9 / (self._clock_hz * self.clock_ratio)
        edges = [(round(time_ns), model.level)]
        for byte in data:
            for bit in f"{byte:08b}":
                if (level := (bit == "1") != self._inverter) != edges[-1][1]:
                    edges.append((round(time_ns), level))
                time_ns += period_ns
            time_ns += self.gap_clocks * period_ns
        _replay(model, [*edges, (round(time_ns), self._idle)], round(time_ns))
