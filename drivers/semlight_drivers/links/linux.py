"""The real board. Each kind of link is imported only once a device needs it."""

from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Self

from ..catalogue import LazyModule
from ..clock import MonotonicClock
from ..wiring import I2cBus, LineSpec, PwmSpec
from .protocols import InputLine, LineStore, Pwm, RegisterBus, Risks, Wire

if TYPE_CHECKING:
    from . import i2c, pwm
    from .gpio import lines
    from .waveform import WireCode
    from .wire import gpio, pulser_process, spi, spidev, tty, uart
else:
    i2c, pwm, lines = (LazyModule(f"links.{name}") for name in ("i2c", "pwm", "gpio.lines"))
    gpio, pulser_process, spi, spidev, tty, uart = (
        LazyModule(f"links.wire.{name}")
        for name in ("gpio", "pulser_process", "spi", "spidev", "tty", "uart")
    )


class LinuxLinks:
    """Links to devices in /dev and /sys. As a context manager it closes all that it made."""

    def __init__(self, store: LineStore | None = None) -> None:
        self.clock = MonotonicClock()
        self.risks: Risks = {}
        self._store = store
        self._made = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._made.close()

    def for_one_chip(self) -> "LinuxLinks":
        """Links with `risks` of their own, which are closed together with these."""
        return self._made.enter_context(LinuxLinks(self._store))

    def i2c(self, bus: I2cBus, address: int) -> RegisterBus:
        return self._made.enter_context(closing(i2c.I2cDevice(bus, address)))

    def output(self, spec: LineSpec, pin: str, *, as_found: bool = False) -> "lines.GpioOutput":
        line = lines.GpioOutput(spec, pin, self.risks, self._store, as_found=as_found)
        return self._made.enter_context(closing(line))

    def input(self, spec: LineSpec, pin: str) -> InputLine:
        return self._made.enter_context(closing(lines.GpioInput(spec, pin, self.risks)))

    def pwm(self, spec: PwmSpec, *, as_found: bool = False) -> Pwm:
        return pwm.SysfsPwm(spec, as_found=as_found)

    def gpio_wire(
        self, spec: LineSpec, pin: str, code: "WireCode", *, as_found: bool = False
    ) -> Wire:
        line = self.output(spec, pin, as_found=as_found)
        player = pulser_process.PulserProcess(line.fileno, borrow_line=line.lent)
        self._made.callback(player.close)
        return gpio.GpioWire(f"{pin} on {spec}", line, player, code, self.clock)

    def spi_wire(
        self, path: str, inverted: bool, code: "WireCode", *, idles_high: bool = False
    ) -> Wire:
        port = self._made.enter_context(closing(spidev.Spidev(path, self.risks, idles_high)))
        return spi.SpiWire(port, inverted, code)

    def uart_wire(self, path: str) -> Wire:
        port = self._made.enter_context(closing(tty.Tty(path, self.risks, self._store)))
        return uart.UartWire(port, self.clock)
