"""Links that end at a model. They keep their state, as systemd and the kernel would."""

import os
import weakref
from collections import deque
from contextlib import suppress

from ..errors import HardwareError
from ..links.protocols import InputLine, OutputLine, Pwm, RegisterBus, Wire
from ..links.wire.waveform import WireCode
from ..wiring import I2cBus, LineSpec, PwmSpec
from .boost.analog import BoostModel
from .model import I2cModel, Model


class SimI2c:
    def __init__(self, model: I2cModel, address: int) -> None:
        self._model = model
        self._address = address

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
    def __init__(self, model: Model, pin: str) -> None:
        self._model = model
        self._pin = pin
        self._held = False

    def level(self) -> bool | None:
        return self._model.pins[self._pin] if self._held else None

    def set(self, level: bool) -> None:
        self._held = True
        self._model.set_pin(self._pin, level)


class SimFlt:
    def __init__(self, model: BoostModel) -> None:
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
    def __init__(self, model: BoostModel) -> None:
        self._model = model
        self._period_ns = self._on_ns = 0

    def start(self, period_ns: int) -> int:
        if period_ns != self._period_ns:
            self._period_ns = period_ns
            self.set(0)
        return self._on_ns

    def set(self, on_ns: int) -> None:
        self._on_ns = on_ns
        self._model.set_pwm(self._period_ns, on_ns)


class SimLinks:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.clock = model.clock
        self._outputs: dict[str, OutputLine] = {}
        if isinstance(model, BoostModel):
            self._pwm = SimPwm(model)
        if not isinstance(model, I2cModel):
            from .pump.wire_chip import WireModel
            from .wire import ListeningClock, SimPlayer, SimWireLine

            assert isinstance(model, WireModel)
            self._wire_clock = ListeningClock(model)
            self._wire_line = SimWireLine(model)
            self.player = SimPlayer(model)

    def i2c(self, bus: I2cBus, address: int) -> RegisterBus:
        assert isinstance(self.model, I2cModel)
        return SimI2c(self.model, address)

    def output(self, spec: LineSpec, pin: str) -> OutputLine:
        return self._outputs.setdefault(pin, SimOutput(self.model, pin))

    def input(self, spec: LineSpec, pin: str) -> InputLine:
        assert isinstance(self.model, BoostModel)
        return SimFlt(self.model)

    def pwm(self, spec: PwmSpec) -> Pwm:
        return self._pwm

    def gpio_wire(self, spec: LineSpec, pin: str, code: WireCode) -> Wire:
        from ..links.wire.gpio import GpioWire

        return GpioWire(f"simulated {pin}", self._wire_line, self.player, code, self._wire_clock)

    def spi_wire(
        self, path: str, inverted: bool, code: WireCode, *, idles_high: bool = False
    ) -> Wire:
        from ..links.wire.spi import SpiWire
        from .wire import SimSpi

        self.spi = SimSpi(self._wire_line, inverted)
        return SpiWire(self.spi, inverted, code)

    def uart_wire(self, path: str) -> Wire:
        from ..links.wire.uart import UartWire
        from .wire import SimUart

        self.uart = SimUart(self._wire_line)
        return UartWire(self.uart, self._wire_clock)
