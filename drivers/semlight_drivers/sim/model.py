"""What all models have: pins, registers, and a record of what the datasheet forbids."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from typing import ClassVar

from ..clock import Clock
from ..errors import InvalidRequest, UnsupportedRequest


class Forbidden(AssertionError):
    """The driver did something that the datasheet forbids."""


class Model(ABC):
    # Each register's value after a reset, and the bits of it that may be written.
    REGISTERS: ClassVar[Mapping[int, tuple[int, int]]]
    # The other ways in which its datasheet can be read: a name for each, and what it says.
    READINGS: ClassVar[Mapping[str, str]] = {}
    HAS_WIRE: ClassVar[bool] = False  # whether it takes its commands on a single wire

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self._is_assumed = dict.fromkeys(self.READINGS, False)
        self.responding = True
        self.byte_time_s = 0.0
        self.pins: dict[str, bool] = {}
        self.registers = self._reset_values()
        self.write_count = 0
        self.violations: deque[str] = deque(maxlen=100)
        # Forbidden writes that an interrupted transfer on a single wire caused, not the driver.
        self.glitches: deque[str] = deque(maxlen=100)
        self.disturbed = False
        self.on_flt: Callable[[bool], object] = lambda level: None
        self.observers: list[Callable[[], object]] = []

    def assume(self, *readings: str) -> None:
        """Behave as these entries of READINGS say. Call it before a driver uses the model."""
        if unknown := [reading for reading in readings if reading not in self.READINGS]:
            raise ValueError(f"no reading {unknown[0]!r}; this model has {sorted(self.READINGS)}")
        self._is_assumed = {reading: reading in readings for reading in self.READINGS}

    def assumes(self, reading: str) -> bool:
        return self._is_assumed[reading]

    def now_s(self) -> float:
        return self.clock.now_s()

    @abstractmethod
    def outputs(self) -> dict[str, float]:
        """Currents in µA and voltages in µV, by names that end in _ua and _uv."""

    def power_cycle(self) -> None:
        self._reset()
        self._changed()

    def set_pin(self, pin: str, level: bool) -> None:
        was, self.pins[pin] = self.pins[pin], level
        if level != was:
            self._pin_changed(pin, level)
            self._changed()

    def set_pwm(self, period_ns: int, on_ns: int) -> None:
        raise UnsupportedRequest(f"{type(self).__name__} has no input for a PWM")

    def set_fault(self, name: str, present: bool) -> None:
        raise InvalidRequest(f"this chip has no fault {name!r}, nor any other")

    def trigger_flash(self, level: bool) -> None:
        """Drive FLEN as a camera would."""
        raise UnsupportedRequest("no camera drives a flash on this chip")

    def store(self, register: int, value: int) -> None:
        self.write_count += 1
        if register not in self.REGISTERS:
            self.forbid(f"write to register {register:#04x}, which does not exist")
            return
        writable = self.REGISTERS[register][1]
        if value & ~writable:
            self.forbid(f"{value:#04x} sets reserved bits of register {register:#04x}")
        self._store(register, value & writable)
        self._changed()

    def forbid(self, what: str) -> None:
        if self.disturbed:
            self.glitches.append(what)
            return
        self.violations.append(what)
        raise Forbidden(what)

    @abstractmethod
    def _store(self, register: int, value: int) -> None: ...

    @abstractmethod
    def _pin_changed(self, pin: str, level: bool) -> None: ...

    def _reset(self) -> None:
        self.registers = self._reset_values()

    def _reset_values(self) -> dict[int, int]:
        return {register: value for register, (value, _) in self.REGISTERS.items()}

    def _changed(self) -> None:
        for observer in self.observers:
            observer()


class I2cModel(Model):
    """A chip on I2C. EN low resets it, and it listens 1 ms after EN has risen."""

    READINGS: ClassVar[Mapping[str, str]] = {"reserved-bits-read-1": "reserved bits read as 1"}

    def __init__(self, clock: Clock, address: int, *, en_wired: bool) -> None:
        super().__init__(clock)
        self.address = address
        self.pins["EN"] = not en_wired
        self._listens_at_s = float("-inf")

    @property
    def running(self) -> bool:
        return self.pins["EN"]

    def acknowledges(self, address: int) -> bool:
        if not self.running:
            return False
        if self.now_s() < self._listens_at_s:
            self.forbid("addressed within the start-up time")
        return self.responding and address == self.address

    def fetch(self, register: int) -> int:
        if register not in self.registers:
            self.forbid(f"read of register {register:#04x}, which does not exist")
        ones = self._reserved_bits(register) if self.assumes("reserved-bits-read-1") else 0
        return self.registers[register] | ones

    def _reserved_bits(self, register: int) -> int:
        return 0xFF & ~self.REGISTERS[register][1]

    def _pin_changed(self, pin: str, level: bool) -> None:
        if pin == "EN":
            self._reset()
            self._listens_at_s = self.now_s() + 0.001
