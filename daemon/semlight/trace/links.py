"""Wrappers that record each call to a link. An event's time is when its call began."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from semlight_drivers.clock import Clock
from semlight_drivers.errors import HardwareError
from semlight_drivers.links.protocols import InputLine, Links, OutputLine, Pwm, RegisterBus, Wire
from semlight_drivers.wiring import I2cBus, LineSpec, PwmSpec

from .recorder import Kind, Recorder

if TYPE_CHECKING:
    from semlight_drivers.links.waveform import Waveform, WireCode

_T = TypeVar("_T")


class _Traced:
    def __init__(self, recorder: Recorder, clock: Clock) -> None:
        self._add = recorder.add
        self._now_s = clock.now_s

    def _attempt(
        self,
        kind: Kind,
        target: int | str | None,
        value: int | None,
        call: Callable[..., _T],
        *arguments: object,
    ) -> tuple[float, _T]:
        """Make the call. Record it if it fails, and otherwise return its time and its result."""
        time_s = self._now_s()
        try:
            return time_s, call(*arguments)
        except HardwareError as error:
            self._add(time_s, kind, target, value, str(error))
            raise


class _Bus(_Traced):
    def __init__(self, bus: RegisterBus, recorder: Recorder, clock: Clock) -> None:
        super().__init__(recorder, clock)
        self._bus = bus

    @property
    def is_slow(self) -> bool:
        return self._bus.is_slow

    def read(self, register: int) -> int:
        time_s, value = self._attempt("read", register, None, self._bus.read, register)
        self._add(time_s, "read", register, value)
        return value

    def write(self, register: int, value: int) -> None:
        # This avoids the cost of _attempt, because one change of level takes up to five writes.
        time_s = self._now_s()
        try:
            self._bus.write(register, value)
        except HardwareError as error:
            self._add(time_s, "write", register, value, str(error))
            raise
        self._add(time_s, "write", register, value)


class _Output(_Traced):
    def __init__(self, line: OutputLine, pin: str, recorder: Recorder, clock: Clock) -> None:
        super().__init__(recorder, clock)
        self._line = line
        self._pin = pin

    def level(self) -> bool | None:
        return self._attempt("output", self._pin, None, self._line.level)[1]

    def set(self, level: bool) -> None:
        time_s, _ = self._attempt("output", self._pin, level, self._line.set, level)
        self._add(time_s, "output", self._pin, level)


class _Input(_Traced):
    def __init__(self, line: InputLine, pin: str, recorder: Recorder, clock: Clock) -> None:
        super().__init__(recorder, clock)
        self._line = line
        self._pin = pin
        self._level: bool | None = None

    def level(self) -> bool:
        time_s, level = self._attempt("input", self._pin, None, self._line.level)
        if level != self._level:
            self._saw(time_s, level)
        return level

    def take_edges(self) -> list[bool]:
        time_s, levels = self._attempt("input", self._pin, None, self._line.take_edges)
        for level in levels:
            self._saw(time_s, level)
        return levels

    def fileno(self) -> int | None:
        return self._line.fileno()

    def _saw(self, time_s: float, level: bool) -> None:
        self._level = level
        self._add(time_s, "input", self._pin, level)


class _Pwm(_Traced):
    """A PWM event has the period as its target, and the on-time as its value."""

    def __init__(self, pwm: Pwm, recorder: Recorder, clock: Clock) -> None:
        super().__init__(recorder, clock)
        self._pwm = pwm
        self._period_ns: int | None = None

    def start(self, period_ns: int) -> int | None:
        self._period_ns = period_ns
        time_s, on_ns = self._attempt("pwm", period_ns, None, self._pwm.start, period_ns)
        if on_ns is not None:
            self._add(time_s, "pwm", period_ns, on_ns)
        return on_ns

    def set(self, on_ns: int) -> None:
        time_s, _ = self._attempt("pwm", self._period_ns, on_ns, self._pwm.set, on_ns)
        self._add(time_s, "pwm", self._period_ns, on_ns)


class _Wire(_Traced):
    def __init__(self, wire: Wire, recorder: Recorder, clock: Clock) -> None:
        super().__init__(recorder, clock)
        self._wire = wire

    @property
    def can_stall(self) -> bool:
        return self._wire.can_stall

    def glitch_risk(self) -> str:
        return self._attempt("wake", None, None, self._wire.glitch_risk)[1]

    def was_let_go(self) -> bool:
        return self._attempt("wake", None, None, self._wire.was_let_go)[1]

    def wake(self) -> bool:
        time_s, was_high = self._attempt("wake", None, None, self._wire.wake)
        if not was_high:
            self._add(time_s, "wake", None, None)
        return was_high

    def send(self, address: int, waveform: "Waveform") -> frozenset[int]:
        value = waveform.value
        time_s, doubts = self._attempt("write", address, value, self._wire.send, address, waveform)
        self._add(time_s, "write", address, value, doubts or None)
        return doubts

    def shut_down(self) -> None:
        time_s, _ = self._attempt("shutdown", None, None, self._wire.shut_down)
        self._add(time_s, "shutdown", None, None)


class TracedLinks:
    def __init__(self, links: Links, recorder: Recorder) -> None:
        self._links = links
        self._recorder = recorder
        self.clock = links.clock
        self.risks = links.risks

    def i2c(self, bus: I2cBus, address: int) -> RegisterBus:
        return _Bus(self._links.i2c(bus, address), self._recorder, self.clock)

    def output(self, spec: LineSpec, pin: str, *, as_found: bool = False) -> OutputLine:
        line = self._links.output(spec, pin, as_found=as_found)
        return _Output(line, pin, self._recorder, self.clock)

    def input(self, spec: LineSpec, pin: str) -> InputLine:
        return _Input(self._links.input(spec, pin), pin, self._recorder, self.clock)

    def pwm(self, spec: PwmSpec, *, as_found: bool = False) -> Pwm:
        return _Pwm(self._links.pwm(spec, as_found=as_found), self._recorder, self.clock)

    def gpio_wire(
        self, spec: LineSpec, pin: str, code: "WireCode", *, as_found: bool = False
    ) -> Wire:
        wire = self._links.gpio_wire(spec, pin, code, as_found=as_found)
        return _Wire(wire, self._recorder, self.clock)

    def spi_wire(
        self, path: str, inverted: bool, code: "WireCode", *, idles_high: bool = False
    ) -> Wire:
        wire = self._links.spi_wire(path, inverted, code, idles_high=idles_high)
        return _Wire(wire, self._recorder, self.clock)

    def uart_wire(self, path: str) -> Wire:
        return _Wire(self._links.uart_wire(path), self._recorder, self.clock)
