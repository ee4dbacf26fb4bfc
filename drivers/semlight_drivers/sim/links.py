"""Links to a model. Lines and PWMs keep their state between drivers, as real ones do."""

import os
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from ..catalogue import LazyModule
from ..errors import HardwareError, UnsupportedRequest
from ..links.protocols import InputLine, OutputLine, Pwm, RegisterBus, Risks, Wire
from ..links.waveform import WireCode
from ..wiring import I2cBus, LineSpec, PwmSpec
from .model import I2cModel, Model

if TYPE_CHECKING:
    from ..links.wire import gpio, spi, uart
    from . import wire
else:
    gpio, spi, uart = (LazyModule(f"links.wire.{name}") for name in ("gpio", "spi", "uart"))
    wire = LazyModule("sim.wire")

_USB_BYTE_TIME_S = 0.0005  # from here on, a simulated bus stands for a USB adapter


class SimI2c:
    def __init__(self, model: I2cModel, address: int) -> None:
        self._model = model
        self._address = address

    @property
    def is_slow(self) -> bool:
        return self._model.byte_time_s >= _USB_BYTE_TIME_S

    def read(self, register: int) -> int:
        self._transfer(4)
        return self._model.fetch(register)

    def write(self, register: int, value: int) -> None:
        self._transfer(3)
        self._model.store(register, value)

    def _transfer(self, byte_count: int) -> None:
        if self._model.byte_time_s:
            self._model.clock.sleep(byte_count * self._model.byte_time_s)
        if not self._model.acknowledges(self._address):
            raise HardwareError(f"simulated bus, address {self._address:#04x}: no answer")


class SimOutput:
    def __init__(self, sense: Callable[[], bool], drive: Callable[[bool], object]) -> None:
        self._sense = sense
        self._drive = drive
        self._is_output = False
        self.held = False
        self.as_found = False
        self.reads_low = False  # whatever it drives, as an output may on TI's SoCs
        self.hides_direction = False  # it is said to be an input until it is requested

    def level(self) -> bool | None:
        level = self._sense()
        if self.held:
            return level
        if not self.as_found:
            return None
        level = level and not self.reads_low
        return level if level or (self._is_output and not self.hides_direction) else None

    def set(self, level: bool) -> None:
        self.held = self._is_output = True
        self._drive(level)


class SimFlt:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._edges: deque[bool] = deque(maxlen=16)  # as the kernel's queue
        self._event_fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        weakref.finalize(self, os.close, self._event_fd)
        model.on_flt = self._edge

    def level(self) -> bool:
        return self._model.pins["FLT"]

    def take_edges(self) -> list[bool]:
        with suppress(BlockingIOError):
            os.eventfd_read(self.fileno())
        return [self._edges.popleft() for _ in range(len(self._edges))]

    def fileno(self) -> int:
        return self._event_fd

    def _edge(self, level: bool) -> None:
        self._edges.append(level)
        os.eventfd_write(self.fileno(), 1)


class SimPwm:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._period_ns = self._on_ns = 0
        self.as_found = False
        self.hides_state = False  # Linux says that the channel is off, until it is set

    def start(self, period_ns: int) -> int | None:
        if self.hides_state:
            self._period_ns = period_ns
            if self.as_found:
                return None
            self.set(0)
        if period_ns != self._period_ns:
            share = self._on_ns / self._period_ns if self.as_found and self._on_ns else 0
            self._period_ns = period_ns
            self.set(round(share * period_ns))
        return self._on_ns

    def set(self, on_ns: int) -> None:
        self._on_ns, self.hides_state = on_ns, False
        self._model.set_pwm(self._period_ns, on_ns)


class SimLinks:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.clock = model.clock
        self.risks: Risks = {}
        self.lines: dict[str, SimOutput] = {}  # by pin; a single wire's is "wire"
        self._pwm = SimPwm(model)
        if model.HAS_WIRE:
            self._wire_pin = pin = wire.SimWirePin(model)
            self.lines["wire"] = SimOutput(pin.level, pin.set)
            self.player = wire.SimPlayer(pin.model)

    def release_lines(self) -> None:
        """As a boot loader does, or a process with no store: each line keeps its level."""
        for line in self.lines.values():
            line.held = False

    def i2c(self, bus: I2cBus, address: int) -> RegisterBus:
        if not isinstance(self.model, I2cModel):
            raise UnsupportedRequest(f"{type(self.model).__name__} has no I2C; use I2cModel")
        return SimI2c(self.model, address)

    def output(self, spec: LineSpec, pin: str, *, as_found: bool = False) -> OutputLine:
        new = SimOutput(lambda: self.model.pins[pin], partial(self.model.set_pin, pin))
        line = self.lines.setdefault(pin, new)
        line.as_found = as_found
        return line

    def input(self, spec: LineSpec, pin: str) -> InputLine:
        return SimFlt(self.model)

    def pwm(self, spec: PwmSpec, *, as_found: bool = False) -> Pwm:
        self._pwm.as_found = as_found
        return self._pwm

    def gpio_wire(
        self, spec: LineSpec, pin: str, code: WireCode, *, as_found: bool = False
    ) -> Wire:
        line = self.lines["wire"]
        line.as_found = as_found
        return gpio.GpioWire(f"simulated {pin}", line, self.player, code, self._wire_pin)

    def spi_wire(
        self, path: str, inverted: bool, code: WireCode, *, idles_high: bool = False
    ) -> Wire:
        self.spi = wire.SimSpi(self._wire_pin, inverted)
        return spi.SpiWire(self.spi, inverted, code)

    def uart_wire(self, path: str) -> Wire:
        self.uart = wire.SimUart(self._wire_pin)
        return uart.UartWire(self.uart, self._wire_pin)
