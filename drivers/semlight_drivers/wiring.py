"""How a board's buses and lines are named."""

from dataclasses import dataclass
from typing import Literal

from .by_value import ByValue

# A number, a /dev path, or the adapter's name.
I2cBus = int | str


def canonical_bus(bus: I2cBus) -> str:
    """One spelling for 1, "1", "i2c-1" and "/dev/i2c-1"."""
    number = str(bus).removeprefix("i2c-")
    return f"/dev/i2c-{int(number)}" if number.isdecimal() else str(bus)


@dataclass(frozen=True, eq=False, repr=False)
class LineSpec(ByValue):
    """A GPIO line: "CHIP:OFFSET" or the line's name.

    Drivers speak of the level at the chip's pin; `inverted` says that an inverter sits between.
    """

    line: str
    inverted: bool = False
    bias: Literal["as-is", "disabled", "pull-up", "pull-down"] = "as-is"
    drive: Literal["push-pull", "open-drain", "open-source"] = "push-pull"

    @property
    def position(self) -> tuple[str, int] | None:
        """The chip and offset, or None for a line given by name."""
        chip, _, offset = self.line.rpartition(":")
        return (chip.removeprefix("/dev/"), int(offset)) if chip and offset.isdecimal() else None

    def __str__(self) -> str:
        return "{}:{}".format(*self.position) if self.position else self.line


@dataclass(frozen=True, eq=False, repr=False)
class PwmSpec(ByValue):
    """A channel in /sys/class/pwm.

    `chip` is the number in "pwmchip0", or the controller's own name, such as "1f00098000.pwm".
    `inverted` says that an inverter sits between it and the chip's pin.
    """

    chip: int | str
    channel: int
    inverted: bool = False

    def __str__(self) -> str:
        chip = f"pwmchip{self.chip}" if isinstance(self.chip, int) else self.chip
        return f"{chip}:{self.channel}"
