"""A single wire on SPI MOSI, where the controller keeps the time."""

from typing import Protocol

from ..waveform import SHUTDOWN_S, WAKE_S, Segment, Waveform, WireCode
from .timed import HardwareTimedWire

# TI's McSPI uses DMA only from this size, and a Raspberry Pi's SPI0 only from 96 bytes.
_DMA_FROM_BYTES = 160


class SpiPort(Protocol):
    def open(self, clock_hz: int, idle_high: bool) -> bool:
        """Set the controller up. True if it already was."""

    def glitch_risk(self) -> str:
        """Why this controller can corrupt a transfer; empty if no reason is known."""

    def transfer(self, data: bytes) -> None:
        """After a failure the port is closed."""


class SpiWire(HardwareTimedWire):
    def __init__(self, port: SpiPort, inverted: bool, code: WireCode) -> None:
        super().__init__()
        self._port = port
        self._inverted = inverted
        self._byte_ns = code.spi_byte_ns
        self._low, self._high = (b"\xff", b"\x00") if inverted else (b"\x00", b"\xff")

    def glitch_risk(self) -> str:
        if not self._awake:
            self._open()  # a controller that is still missing must not pass for a safe one
        return self._port.glitch_risk()

    def _open(self) -> bool:
        return self._port.open(round(8e9 / self._byte_ns), idle_high=not self._inverted)

    def _idle(self) -> None:
        # A transfer is needed, because MOSI may take its idle level only with the first one.
        self._transfer(Segment(True, round(WAKE_S * 1e9)))

    def _play(self, waveform: Waveform) -> None:
        self._transfer(*waveform.segments)

    def _go_low(self) -> None:
        self._transfer(Segment(False, round(SHUTDOWN_S * 1e9)))

    def _transfer(self, *segments: Segment) -> None:
        # Levels last whole bytes, so a gap between bytes stretches them all alike. The longest
        # transfer, a shutdown at 75 kbit/s, is 3600 bytes: within spidev's 4096.
        runs = (
            (self._high if level else self._low) * round(duration_ns / self._byte_ns)
            for level, duration_ns, _ in segments
        )
        # Ending on an idle byte also suits a controller that leaves its last bit on the pin.
        self._port.transfer((b"".join(runs) + self._high).ljust(_DMA_FROM_BYTES, self._high))
