"""The real board. Each kind of link is imported only once a device needs it."""

from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Self

from ..clock import MonotonicClock
from ..wiring import I2cBus, LineSpec, PwmSpec
from .protocols import InputLine, LineStore, Pwm, RegisterBus, Wire
from .wire.waveform import WireCode

if TYPE_CHECKING:
    from .gpio.lines import GpioOutput


class LinuxLinks:
    """Links to devices in /dev and /sys. As a context manager it closes all that it made."""

    def __init__(self, store: LineStore | None = None) -> None:
        self.clock = MonotonicClock()
        self._store = store
        self._made = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._made.close()

    def i2c(self, bus: I2cBus, address: int) -> RegisterBus:
        from .i2c import I2cDevice

        return self._made.enter_context(closing(I2cDevice(bus, address)))

    def output(self, spec: LineSpec, pin: str) -> "GpioOutput":
        from .gpio.lines import GpioOutput

        return self._made.enter_context(closing(GpioOutput(spec, pin, self._store)))

    def input(self, spec: LineSpec, pin: str) -> InputLine:
        from .gpio.lines import GpioInput

        return self._made.enter_context(closing(GpioInput(spec, pin)))

    def pwm(self, spec: PwmSpec) -> Pwm:
        from .pwm import SysfsPwm

        return SysfsPwm(spec)

    def gpio_wire(self, spec: LineSpec, pin: str, code: WireCode) -> Wire:
        from .wire.gpio import GpioWire
        from .wire.pulser_process import PulserProcess

        line = self.output(spec, pin)
        player = PulserProcess(line.fileno, borrow_line=line.lent)
        self._made.callback(player.close)
        return GpioWire(f"{pin} on {spec}", line, player, code, self.clock)

    def spi_wire(
        self, path: str, inverted: bool, code: WireCode, *, idles_high: bool = False
    ) -> Wire:
        from .wire.spi import SpiWire
        from .wire.spidev import Spidev

        port = self._made.enter_context(closing(Spidev(path, idles_high)))
        return SpiWire(port, inverted, code)

    def uart_wire(self, path: str) -> Wire:
        from .wire.tty import Tty
        from .wire.uart import UartWire

        return UartWire(self._made.enter_context(closing(Tty(path, self._store))), self.clock)
