"""A single wire on SPI MOSI, where the controller keeps the time."""

from typing import Protocol

from ...clock import Clock
from .waveform import NO_REGISTER, SHUTDOWN_S, WAKE_S, Segment, Waveform, WireCode


class SpiPort(Protocol):
    def open(self, clock_hz: int, idle_high: bool) -> bool:
        """Set the controller up. True if it already was."""

    def transfer(self, data: bytes) -> None: ...


class SpiWire:
    can_stall = False

    def __init__(self, port: SpiPort, inverted: bool, code: WireCode, clock: Clock) -> None:
        self._port = port
        self._inverted = inverted
        self._byte_ns = code.spi_byte_ns
        self._clock = clock
        self._awake = False

    def wake(self) -> bool:
        was_open = self._port.open(round(8e9 / self._byte_ns), idle_high=not self._inverted)
        if was_open and self._awake:
            return True
        self._clock.sleep(WAKE_S)
        self._awake = True
        return False

    def send(self, address: int, waveform: Waveform) -> frozenset[int]:
        self._transfer(*waveform.segments)
        return NO_REGISTER

    def shut_down(self) -> None:
        self._awake = False
        self._transfer(Segment(False, round(SHUTDOWN_S * 1e9)))

    def _transfer(self, *segments: Segment) -> None:
        # Levels last whole bytes, so a gap between bytes stretches them all alike. The longest
        # transfer, a shutdown at 75 kbit/s, is 3600 bytes: within spidev's 4096.
        runs = (
            (b"\xff" if level != self._inverted else b"\x00") * round(duration_ns / self._byte_ns)
            for level, duration_ns, _ in segments
        )
        self._port.transfer(b"".join(runs))
