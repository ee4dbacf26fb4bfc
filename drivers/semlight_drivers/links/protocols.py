"""What a driver may ask of a board.

A link opens its device at first use and reopens it after a failure, so hardware that appears late
is picked up. Every failure is a HardwareError. Links are not thread-safe.
"""

from typing import TYPE_CHECKING, Protocol

from ..clock import Clock
from ..wiring import I2cBus, LineSpec, PwmSpec

if TYPE_CHECKING:
    from .waveform import Waveform, WireCode

# What may go wrong unnoticed on this hardware, and the remedy: a text for each subject. A link
# fills in its subjects whenever it opens its device, with an empty text where all is well.
Risks = dict[str, str]


class RegisterBus(Protocol):
    @property
    def is_slow(self) -> bool:
        """Whether a transfer takes milliseconds, as on USB. It is known after the first one."""

    def read(self, register: int) -> int: ...

    def write(self, register: int, value: int) -> None: ...


class OutputLine(Protocol):
    def level(self) -> bool | None:
        """The level that this process or the previous one drives. None if that is unknown."""

    def set(self, level: bool) -> None: ...


class InputLine(Protocol):
    def level(self) -> bool: ...

    def take_edges(self) -> list[bool]:
        """The level after each edge since the last call."""

    def fileno(self) -> int | None:
        """Readable while edges wait. None if the line is not open or has no interrupt."""


class Pwm(Protocol):
    def start(self, period_ns: int) -> int | None:
        """Run at this period, and return the on-time in ns.

        A channel keeps its duty if it had this period already, or was made `as_found`. Otherwise
        it starts at 0. None means that a channel made `as_found` may be running, but Linux cannot
        tell; it is then left alone until `set`.
        """

    def set(self, on_ns: int) -> None: ...


class Wire(Protocol):
    @property
    def can_stall(self) -> bool:
        """Whether Linux times the edges."""

    def glitch_risk(self) -> str:
        """Why this port can corrupt a write unnoticed; empty if no reason is known."""

    def was_let_go(self) -> bool:
        """Whether the line is known not to have stayed high. Changes nothing on the line."""

    def wake(self) -> bool:
        """Make the chip listen. True if the line was already held high, so no reset came of it."""

    def send(self, address: int, waveform: "Waveform") -> frozenset[int]:
        """Play one write, and return the registers that it left in doubt."""

    def shut_down(self) -> None:
        """Hold the line low, and return once the chip has reset.

        A GPIO, and a UART that has a break, keep it low until `wake`. Elsewhere the chip wakes
        again, empty.
        """


class LineStore(Protocol):
    """Keeps lines requested between two processes: a released line's level is undefined."""

    def take(self, name: str) -> int | None: ...

    def keep(self, name: str, fd: int) -> None: ...

    def drop(self, name: str) -> None: ...


class Links(Protocol):
    """Makes links. `pin` is the datasheet's name for the chip's end of a line.

    A link made `as_found` keeps what a boot loader or a dead process left: a line that is an
    output or is high has that `level`, and a running PWM keeps its duty when it is started.
    """

    @property
    def clock(self) -> Clock: ...

    @property
    def risks(self) -> Risks: ...

    def i2c(self, bus: I2cBus, address: int) -> RegisterBus: ...

    def output(self, spec: LineSpec, pin: str, *, as_found: bool = False) -> OutputLine: ...

    def input(self, spec: LineSpec, pin: str) -> InputLine: ...

    def pwm(self, spec: PwmSpec, *, as_found: bool = False) -> Pwm: ...

    def gpio_wire(
        self, spec: LineSpec, pin: str, code: "WireCode", *, as_found: bool = False
    ) -> Wire: ...

    def spi_wire(
        self, path: str, inverted: bool, code: "WireCode", *, idles_high: bool = False
    ) -> Wire: ...

    def uart_wire(self, path: str) -> Wire:
        """For SemPulse only."""
