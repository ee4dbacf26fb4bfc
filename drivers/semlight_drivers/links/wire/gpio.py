"""A single wire on a GPIO line: the edges of each frame are timed, to detect a stall."""

from typing import Protocol

from ...clock import Clock
from ...errors import HardwareError
from ..protocols import OutputLine
from ..waveform import EVERY_REGISTER, SHUTDOWN_S, WAKE_S, Edge, Waveform, WireCode


class Player(Protocol):
    def play(self, waveform: Waveform) -> list[Edge] | None:
        """Make the edges. None if the player was lost on the way, with the line at any level."""

    def edge_ns(self) -> int:
        """How long one access to the line takes. Makes no edge."""


class GpioWire:
    can_stall = True

    def __init__(
        self, name: str, line: OutputLine, player: Player, code: WireCode, clock: Clock
    ) -> None:
        self._name = name
        self._line = line
        self._player = player
        self._code = code
        self._clock = clock
        self._ready = False
        self._was_low = False  # survives a failed `wake`, which may have raised the line

    def glitch_risk(self) -> str:
        return ""  # every frame is timed, so a bad one is noticed

    def was_let_go(self) -> bool:
        self._was_low |= self._line.level() is not True
        return self._was_low

    def wake(self) -> bool:
        if not self.was_let_go() and self._ready:
            return True
        self._line.set(True)
        self._clock.sleep(WAKE_S)
        edge_ns = self._player.edge_ns()
        if edge_ns > self._code.slowest_edge_ns:
            raise HardwareError(
                f"{self._name} is too slow: an edge takes {edge_ns // 1000} µs, and the protocol "
                f"allows {self._code.slowest_edge_ns // 1000}. Is it on an I2C expander? "
                "Use a line of the SoC, or wire_spi"
            )
        was_high, self._was_low, self._ready = not self._was_low, False, True
        return was_high

    def send(self, address: int, waveform: Waveform) -> frozenset[int]:
        edges = self._player.play(waveform)
        if edges is None:
            self._line.set(True)
            self._clock.sleep(WAKE_S)
            return EVERY_REGISTER
        doubts = self._code.doubted(address, waveform, edges)
        rest_s = waveform.segments[-1].duration_ns / 1e9
        self._clock.sleep(self._code.recovery_s if doubts else rest_s)
        return doubts

    def shut_down(self) -> None:
        self._line.set(False)
        self._clock.sleep(SHUTDOWN_S)
