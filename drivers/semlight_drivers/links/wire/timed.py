"""What SPI and UART wires share: when to wake the chip, and when to reset it."""

from abc import ABC, abstractmethod
from contextlib import suppress

from ...errors import HardwareError
from ..waveform import NO_REGISTER, Waveform

_SHUTDOWN_TRIES = 3


class HardwareTimedWire(ABC):
    can_stall = False

    def __init__(self) -> None:
        self._awake = False
        self._was_reset = False  # true from a reset until the next wake

    def glitch_risk(self) -> str:
        return ""

    def was_let_go(self) -> bool:
        return False  # such a port cannot tell

    def wake(self) -> bool:
        was_awake, self._awake = self._awake, False
        stayed_awake = self._open() and was_awake
        if not stayed_awake:
            self._was_reset = False
            self._idle()
        self._awake = True
        return stayed_awake

    def send(self, address: int, waveform: Waveform) -> frozenset[int]:
        if not self._awake:
            raise HardwareError("the wire is down; the chip's state must be applied again")
        try:
            self._play(waveform)
        except HardwareError:
            # The chip latches a frame that was cut short, and that can be a higher voltage.
            with suppress(HardwareError):
                self.shut_down()
            raise
        return NO_REGISTER

    def shut_down(self) -> None:
        self._awake = False
        tries_left = _SHUTDOWN_TRIES
        while not self._was_reset:
            try:
                self._open()  # the failure that calls for this reset has closed the port
                self._go_low()
                self._was_reset = True
            except HardwareError:
                tries_left -= 1
                if not tries_left:
                    raise

    @abstractmethod
    def _open(self) -> bool:
        """True if the port already was open."""

    @abstractmethod
    def _idle(self) -> None:
        """Hold the line high until the chip listens, and has forgotten any half of a write."""

    @abstractmethod
    def _play(self, waveform: Waveform) -> None:
        """Return once the chip has latched it."""

    @abstractmethod
    def _go_low(self) -> None:
        """Hold the line low until the chip has reset."""
