"""A chip that listens to timed edges on one pin."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence

from ...clock import Clock
from ..model import Model
from .sinks import Sinks

# "Electrical Characteristics": the SC624's t_EN and t_DIS, the SC653's t_SU and t_SD.
_START_UP_NS = 1_000_000
_SHUTDOWN_NS = 10_000_000
_EARLY_SHUTDOWN_NS = 2_000_000

WIRE_READINGS = {
    "wakes-on-edge": "after a power loss it wakes only once its pin has risen and stayed high",
    "short-low-resets": "10 ms low is what a reset is sure to need; this chip takes 2 ms",
}


class WireModel(Model):
    HAS_WIRE = True

    def __init__(self, clock: Clock, milliamps: Sequence[float], leds: Iterable[int]) -> None:
        super().__init__(clock)
        self.sinks = Sinks(self, milliamps, leds)
        self.level = False
        self._level_since_ns = 0
        self._listens_at_ns: int | None = None  # None while shut down
        self._event_ns: int | None = None
        self._dormant = False  # powered, and waiting for its pin to rise

    def now_s(self) -> float:
        """While edges are being replayed, their time."""
        return super().now_s() if self._event_ns is None else self._event_ns / 1e9

    @property
    def running(self) -> bool:
        """False while shut down."""
        self.catch_up()
        return self._listens_at_ns is not None

    def catch_up(self) -> None:
        self.advance(round(self.clock.now_s() * 1e9))

    def set_pin(self, pin: str, level: bool) -> None:
        self.catch_up()
        super().set_pin(pin, level)

    def power_cycle(self) -> None:
        self.catch_up()
        super().power_cycle()
        if self.assumes("wakes-on-edge"):
            self._listens_at_ns, self._dormant = None, True

    def forbid(self, what: str) -> None:
        if self._misreads_the_protocol():
            self.glitches.append(what)
        else:
            super().forbid(what)

    def outputs(self) -> dict[str, float]:
        if self._event_ns is None:
            self.catch_up()
        return self._outputs()

    def edge(self, at_ns: int, level: bool) -> None:
        if level == self.level:
            return
        self.advance(at_ns)
        held_ns = at_ns - self._level_since_ns
        self.level, self._level_since_ns = level, at_ns
        if self._listens_at_ns is None:
            self._listens_at_ns = at_ns + _START_UP_NS if level else None
        elif at_ns < self._listens_at_ns and self._dormant:
            self._listens_at_ns = None  # no violation, since the sender could not know
        elif at_ns < self._listens_at_ns:
            self.forbid("an edge within the start-up time")
        else:
            self._dormant = False
            self._hear(at_ns, level, held_ns)

    def advance(self, to_ns: int) -> None:
        """Let time pass with no edge."""
        if self._listens_at_ns is None:
            return
        self._wait(self._level_since_ns, to_ns)
        if self.level:
            return
        shutdown_ns = _EARLY_SHUTDOWN_NS if self.assumes("short-low-resets") else _SHUTDOWN_NS
        if to_ns - self._level_since_ns >= shutdown_ns:
            self._listens_at_ns = None
            self._happen(self._level_since_ns + shutdown_ns, super().power_cycle)

    def _latch(self, at_ns: int, register: int, value: int) -> None:
        self._happen(at_ns, lambda: self.store(register, value))

    def _happen(self, at_ns: int, event: Callable[[], None]) -> None:
        self._event_ns = at_ns
        try:
            event()
        finally:
            self._event_ns = None

    def _pin_changed(self, pin: str, level: bool) -> None:
        pass

    def _reset(self) -> None:
        super()._reset()
        self.sinks.reset()

    @abstractmethod
    def _misreads_the_protocol(self) -> bool:
        """Whether the assumed reading changes the meaning of every frame, from any sender."""

    @abstractmethod
    def _outputs(self) -> dict[str, float]: ...

    @abstractmethod
    def _hear(self, at_ns: int, level: bool, held_ns: int) -> None:
        """An edge to `level`, after `held_ns` at the other one."""

    @abstractmethod
    def _wait(self, since_ns: int, to_ns: int) -> None:
        """The line has had its present level all this time."""
