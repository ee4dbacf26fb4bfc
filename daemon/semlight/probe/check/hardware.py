"""The board's buses and GPIO lines: whether each is free, and the state it was found in."""

import errno
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Protocol

from semlight_drivers.errors import HardwareError
from semlight_drivers.links.gpio.request import inspect_line
from semlight_drivers.links.i2c import ADAPTERS
from semlight_drivers.links.linux import LinuxLinks
from semlight_drivers.links.protocols import Links, OutputLine
from semlight_drivers.wiring import I2cBus, LineSpec

from .steps import Step, Verdict, failed, ok

# Never search these: a PC's memory modules are on them, and take 0x37 as a command.
_MEMORY_BUSES = ("SMBus I801", "SMBus PIIX4")
# With these errors the adapter works, and it is the chip that does not answer.
_NO_ANSWER = {errno.EAGAIN, errno.EIO, errno.ENODEV, errno.ENXIO, errno.EREMOTEIO, errno.ETIMEDOUT}


class Hardware(Protocol):
    """Access to real or simulated buses and lines. Every failure is a HardwareError."""

    @property
    def links(self) -> Links: ...

    def buses(self) -> dict[str, str]:
        """The I2C buses that may be searched: each one's node, and its adapter's name."""

    def check_bus(self, bus: I2cBus, address: int) -> None:
        """Fail if the bus cannot be used. A chip that does not answer is no failure."""

    def check_line(self, spec: LineSpec, pin: str) -> bool:
        """Fail if the line is in use. Returns whether it is an output, and does not change it."""

    def read_line(self, spec: LineSpec, pin: str) -> bool:
        """Make the line an input for a moment, and read it."""


class LinuxHardware:
    def __init__(self, links: LinuxLinks) -> None:
        self.links = links

    def buses(self) -> dict[str, str]:
        names = {
            f"/dev/{file.parent.name}": file.read_text(errors="replace").strip()
            for file in sorted(ADAPTERS.glob("*/name"))
        }
        return {node: name for node, name in names.items() if not name.startswith(_MEMORY_BUSES)}

    def check_bus(self, bus: I2cBus, address: int) -> None:
        try:
            self.links.i2c(bus, address).read(0x00)
        except HardwareError as error:
            if getattr(error.__cause__, "errno", None) not in _NO_ANSWER:
                raise

    def check_line(self, spec: LineSpec, pin: str) -> bool:
        state = inspect_line(spec, pin)
        if state.used and state.consumer.startswith("semlight"):
            raise HardwareError(
                f"{pin} on {spec}: a semlightd holds the line, or systemd keeps it for one; "
                "run `systemctl stop semlight`"
            )
        if state.used:
            user = repr(state.consumer) if state.consumer else "the kernel"
            raise HardwareError(
                f"{pin} on {spec}: the line is in use by {user}; check its number, or take its "
                "gpio-hog, regulator or backlight node out of the device tree"
            )
        return state.is_output

    def read_line(self, spec: LineSpec, pin: str) -> bool:
        with LinuxLinks() as links:
            return links.input(spec, pin).level()


# What each of these pins does if it is high while no program holds it.
_MUST_REST_LOW = {
    "PWMI": "the chip wakes at full current",
    "FLEN": "the flash fires as soon as it has a current",
    "ENL1": "LDO1 shows whatever its register holds",
    "ENL2": "LDO2 shows whatever its register holds",
}


class Lines:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self.usable: dict[str, LineSpec] = {}  # by pin: the lines that passed their check
        self.driven: set[str] = set()  # pins whose line was found as an output
        self._specs: dict[str, LineSpec] = {}
        self._outputs: dict[str, OutputLine] = {}

    def steps(self, *lines: tuple[str, str, LineSpec | None]) -> Iterator[Step]:
        """Each argument is a config key, the chip's pin, and its GPIO line or None."""
        for key, pin, spec in lines:
            if spec:
                yield key, partial(self.check, pin, spec)

    def output(self, pin: str) -> OutputLine | None:
        """None unless the line is wired and has passed its check."""
        if pin in self.usable and pin not in self._outputs:
            spec, as_found = self.usable[pin], pin in self.driven
            # Setting a bias rewrites an output with the level it reads, which some SoCs get wrong.
            spec = replace(spec, bias="as-is") if as_found and spec.drive == "push-pull" else spec
            self._outputs[pin] = self._hardware.links.output(spec, pin, as_found=as_found)
        return self._outputs.get(pin)

    def is_high(self, pin: str) -> bool:
        """Read the level that a line was left at, without changing it."""
        if pin in self.driven and (output := self.output(pin)):
            return output.level() is not False
        # The config's bias could pull down a line that keeps an LDO on.
        spec = self._specs[pin]
        return self._hardware.read_line(
            replace(spec, bias="as-is") if pin[:2] == "EN" else spec, pin
        )

    def other_polarity(self, pin: str) -> str:
        """The change to a line's key that inverts it."""
        if (spec := self._specs[pin]).inverted:
            return "remove inverted = true"
        return f'write {{ line = "{spec}", inverted = true }}'

    def check(self, pin: str, spec: LineSpec) -> Verdict:
        self._specs[pin] = spec
        try:
            if self._hardware.check_line(spec, pin):
                self.driven.add(pin)
            # Do not read a line that was left as an output: as an input it could float.
            measured = pin in _MUST_REST_LOW and pin not in self.driven
            rests_high = measured and self.is_high(pin)
        except HardwareError as error:
            return failed(f"{error}.")
        if pin == "FLT" and pin in self.driven:
            return failed(f"FLT on {spec} is an output, so it was left alone. Check its number.")
        if rests_high:
            resistor = "pull-up" if spec.inverted else "pull-down"
            return failed(
                f"{pin} on {spec} reads as high while nothing drives it, and then "
                f"{_MUST_REST_LOW[pin]}. Either it lacks a {resistor} (fit one; "
                f'bias = "{resistor}" helps only once the line is taken), or its polarity is the '
                f"opposite of the config's ({self.other_polarity(pin)}). It was left alone."
            )
        self.usable[pin] = spec
        return ok(f"{pin} on {spec} is free{', and rests low' if measured else ''}.")
