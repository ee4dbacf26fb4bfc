"""What a driver must know of its board. Each field is a key of the config file."""

from collections.abc import Iterator
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar, Literal

from ..by_value import ByValue
from ..wiring import I2cBus, LineSpec, PwmSpec, canonical_bus

# A key, and what is wrong with its value.
Problem = tuple[str, str]


def within(low: float, high: float) -> dict[str, tuple[float, float]]:
    """Field metadata for a number with limits."""
    return {"range": (low, high)}


def range_problem(spec: Field[Any], value: Any) -> str | None:
    if value is None or "range" not in spec.metadata:
        return None
    low, high = spec.metadata["range"]
    return None if low <= value <= high else f"{value} is outside {low} to {high}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LdoSettings(ByValue):
    """An LDO's table."""

    volts: float
    min_volts: float | None = None
    max_volts: float | None = None
    label: str = ""
    boot_on: bool = False
    off_in_sleep: bool = False
    enable_gpio: LineSpec | None = None
    accept_glitch_risk: bool = False
    after: Literal["ldo1", "ldo2"] | None = None
    # Bounded, because the wait holds up every chip on the adapter.
    delay_ms: float = field(default=0, metadata=within(0, 500))

    @property
    def default_uv(self) -> int:
        return round(self.volts * 1e6)

    @property
    def window_uv(self) -> tuple[int, int]:
        return (
            round((self.min_volts or self.volts) * 1e6),
            round((self.max_volts or self.volts) * 1e6),
        )


# Each generated method costs time at start, so only a chip's own class gets an __init__.
@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class ChipSettings(ByValue):
    """The keys that every chip has."""

    # Which of `hand_over` and `shutdown_when_dark` the driver obeys. The others are refused.
    IMPLEMENTS: ClassVar[frozenset[str]] = frozenset()

    max_current_ma: float | None = field(default=None, metadata=within(0.1, 1000))
    shutdown_when_dark: bool = False
    fade_engine: bool = True
    hand_over: bool | None = None  # `takes_over` applies the default
    trim_percent: float = field(default=100, metadata=within(50, 100))

    @property
    def takes_over(self) -> bool:
        """Whether the chip is taken as a boot loader left it."""
        return bool(self.hand_over)

    @property
    def uses_i2c(self) -> bool:
        return False

    @property
    def has_backlight(self) -> bool:
        return True

    @property
    def has_flash(self) -> bool:
        return False

    @property
    def ldos(self) -> dict[int, LdoSettings]:
        """The LDOs that are offered, by number."""
        return {}

    @property
    def adapter(self) -> str:
        """Chips with the same adapter cannot be written at the same time."""
        raise NotImplementedError

    def brightest_ma(self, trim_percent: float) -> float | None:
        """The mean current of one string at level 1000, with this trim. None if unknown."""
        return None

    def problems(self) -> list[Problem]:
        out_of_range = [
            (spec.name, text)
            for spec in fields(self)
            if (text := range_problem(spec, getattr(self, spec.name)))
        ]
        return out_of_range or list(self._conflicts())

    def claims(self) -> Iterator[tuple[str, str]]:
        """Each key that takes something for this device alone, and what it takes."""
        for spec in fields(self):
            value = getattr(self, spec.name)
            if isinstance(value, LineSpec | PwmSpec):
                yield spec.name, str(value)
        for number, ldo in self.ldos.items():
            if ldo.enable_gpio:
                yield f"ldo{number}.enable_gpio", str(ldo.enable_gpio)

    def facts(self) -> Iterator[tuple[str, str]]:
        """What follows from the settings, for a person to check."""
        return self.claims()

    def warnings(self) -> Iterator[str]:
        if self.trim_percent == 100:
            return
        trimmed_ma = self.brightest_ma(self.trim_percent)
        if trimmed_ma is not None and trimmed_ma == self.brightest_ma(100):
            yield (
                f"trim_percent = {self.trim_percent:g} is finer than the chip's steps of current, "
                f"so level 1000 stays at {trimmed_ma:.1f} mA"
            )

    def _conflicts(self) -> Iterator[Problem]:
        for key in "hand_over", "shutdown_when_dark":
            if getattr(self, key) and key not in self.IMPLEMENTS:
                yield key, "this chip's driver cannot do that; remove the key"


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class I2cSettings(ChipSettings):
    """The keys of a chip on I2C."""

    DEFAULT_ADDRESS: ClassVar[int]

    i2c_bus: I2cBus
    i2c_address: int | None = None
    enable_gpio: LineSpec | None = None

    @property
    def uses_i2c(self) -> bool:
        return True

    @property
    def adapter(self) -> str:
        return canonical_bus(self.i2c_bus)

    @property
    def takes_over(self) -> bool:
        # The chip can be read, so this is safe whether or not a boot loader has lit it.
        by_default = "hand_over" in self.IMPLEMENTS and self._drives_pins
        return by_default if self.hand_over is None else self.hand_over

    @property
    def _drives_pins(self) -> bool:
        """Whether semlight drives a pin of the chip that can put the light out."""
        return self.enable_gpio is not None

    @property
    def address(self) -> int:
        return self.DEFAULT_ADDRESS if self.i2c_address is None else self.i2c_address

    def claims(self) -> Iterator[tuple[str, str]]:
        if self.uses_i2c:
            yield "i2c_address", f"{self.address:#04x} on {self.adapter}"
        yield from super().claims()

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        given, own = self.address, self.DEFAULT_ADDRESS
        if given != own:
            yield (
                f"i2c_address is {given:#04x}, but this chip's address is fixed at {own:#04x}; "
                "that is right only behind an address translator"
            )

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        if self.address >> 1 == self.DEFAULT_ADDRESS:
            yield (
                "i2c_address",
                f"{self.address:#04x} is the datasheet's 8-bit form; "
                f"write the 7-bit address, {self.DEFAULT_ADDRESS:#04x}",
            )
        elif f"{self.address}" == f"{self.DEFAULT_ADDRESS:x}":
            yield (
                "i2c_address",
                f"{self.address} is decimal, which is {self.address:#04x}; "
                f"write {self.DEFAULT_ADDRESS:#04x}",
            )
        elif not 0x08 <= self.address <= 0x77:
            yield "i2c_address", f"{self.address:#04x} is outside the 7-bit range 0x08 to 0x77"
