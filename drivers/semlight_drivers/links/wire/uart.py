"""SemPulse on a UART's TX, which idles high and is timed by hardware."""

from typing import Protocol

from ...clock import Clock
from ...errors import HardwareError
from ..waveform import SHUTDOWN_S, WAKE_S, Waveform
from .sempulse import pulse_counts
from .timed import HardwareTimedWire

# A bit lasts 104 µs, so a level may last two (250 µs at most) and a hold needs five (500 µs).
BAUD = 9600
STOP_BITS = 2
LONGEST_WRITE_BYTES = 8
# A zero byte and its start bit then hold the line low for 15 ms; a reset needs 10.
_RESET_BAUD = 600
_START_UP_S = 0.0011  # the chip allows no edge for 1 ms after its line has risen

# Bytes by their number of rising edges. On the wire: start bit, lowest bit first, stop bits.
_WITHIN_A_COUNT = {
    3: 0x26,  # 0 01100100 11
    4: 0x25,  # 0 10100100 11
    5: 0x55,  # 0 10101010 11
}
_WITH_THE_HOLD = {
    1: 0xFF,  # 0 11111111 11
    2: 0xFD,  # 0 10111111 11
    3: 0xF5,  # 0 10101111 11
}


def _count_bytes(pulses: int) -> bytes:
    """The fewest bytes that make this many pulses, and then the hold."""
    if pulses in _WITH_THE_HOLD:
        return bytes([_WITH_THE_HOLD[pulses]])
    first = min(pulses - 1, max(_WITHIN_A_COUNT))
    return bytes([_WITHIN_A_COUNT[first]]) + _count_bytes(pulses - first)


class UartPort(Protocol):
    """After a failure the port is closed."""

    def open(self, baud: int, stop_bits: int) -> bool:
        """Set the port up, with 8 data bits and no parity. True if it already was."""

    def write(self, data: bytes) -> None:
        """Send the bytes back to back, and return once they have left."""

    def write_zero_byte(self, baud: int) -> bool:
        """Send it at this speed, and go back to the usual one. False if the port lacks it."""

    def set_break(self, on: bool) -> bool:
        """Keep TX low, or release it. False if the port refuses; some accept and do nothing."""


class UartWire(HardwareTimedWire):
    def __init__(self, port: UartPort, clock: Clock) -> None:
        super().__init__()
        self._port = port
        self._clock = clock

    def _open(self) -> bool:
        return self._port.open(BAUD, STOP_BITS)

    def _idle(self) -> None:
        self._port.set_break(False)
        self._clock.sleep(WAKE_S)

    def _play(self, waveform: Waveform) -> None:
        data = b"".join(map(_count_bytes, pulse_counts(waveform)))
        ends_at_s = self._clock.now_s() + len(data) * (1 + 8 + STOP_BITS) / BAUD
        self._port.write(data)
        # A USB adapter may report the bytes as sent while it still holds them.
        self._clock.sleep(max(ends_at_s - self._clock.now_s(), 0))

    def _go_low(self) -> None:
        # The drivers of Amlogic, Qualcomm and STM32 accept a break and hold none, so a slow zero
        # byte makes the reset. The break then keeps the chip off, on the ports that have one.
        self._port.set_break(False)  # some ports send nothing during a break
        self._clock.sleep(_START_UP_S)
        try:
            was_reset = self._port.write_zero_byte(_RESET_BAUD)
        finally:  # a port that cannot write may still manage a break
            self._open()
            is_held = self._port.set_break(True)
            self._clock.sleep(SHUTDOWN_S)
        if not (was_reset or is_held):
            raise HardwareError(
                f"the port has neither a break nor {_RESET_BAUD} baud, so it cannot reset the chip"
            )
