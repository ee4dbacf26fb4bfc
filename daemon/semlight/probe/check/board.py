"""What the probe asks of a board beyond a driver's links, and the real board's answers."""

import errno
from typing import Protocol

from semlight_drivers.errors import HardwareError
from semlight_drivers.links.gpio.request import inspect_line
from semlight_drivers.links.i2c import ADAPTERS
from semlight_drivers.links.linux import LinuxLinks
from semlight_drivers.links.protocols import Links
from semlight_drivers.wiring import I2cBus, LineSpec

# A PC's memory modules sit on these, and take 0x37 as a command to their SPD EEPROMs.
_MEMORY_BUSES = ("SMBus I801", "SMBus PIIX4")
# The adapter was opened and tried; what went wrong lies beyond it.
_BEYOND_THE_ADAPTER = {
    errno.EAGAIN,
    errno.EIO,
    errno.ENODEV,
    errno.ENXIO,
    errno.EREMOTEIO,
    errno.ETIMEDOUT,
}


class Board(Protocol):
    """Every failure is a HardwareError."""

    @property
    def links(self) -> Links: ...

    def buses(self) -> dict[str, str]:
        """The I2C buses that may be searched: each one's node, and its adapter's name."""

    def check_bus(self, bus: I2cBus, address: int) -> None:
        """Fail if the address cannot even be tried."""

    def check_line(self, spec: LineSpec, pin: str) -> bool:
        """Fail if the line cannot be had. True if it was left driven. Does not touch it."""

    def read_line(self, spec: LineSpec, pin: str) -> bool:
        """Make the line an input for a moment, and read it."""


class LinuxBoard:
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
            if getattr(error.__cause__, "errno", None) not in _BEYOND_THE_ADAPTER:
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
