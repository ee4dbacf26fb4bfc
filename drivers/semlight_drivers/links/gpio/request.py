"""Find a GPIO line and request it."""

import errno
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ...catalogue import LazyModule
from ...errors import HardwareError
from ...wiring import LineSpec
from .. import ioctl, sysfs
from ..failure import explain
from ..protocols import Risks
from .chips import GpioChip, HeldLine, LineInfo, LineUse
from .with_ioctls import IoctlChip

if TYPE_CHECKING:
    from . import with_gpiod
else:
    with_gpiod = LazyModule("links.gpio.with_gpiod")

DEVICES = Path("/dev")
_ADVICE = {
    errno.EBUSY: "the line is in use; `gpioinfo` shows by whom",
    errno.ENODEV: "its GPIO chip has gone, or the path is not one",
    errno.ENOENT: "no such GPIO chip; `gpiodetect` lists them",
    errno.ENOTTY: "not a GPIO chip; `gpiodetect` lists them",
    errno.EINVAL: "the chip refuses this bias or drive, or Linux is older than 5.10",
}
# i.MX, Rockchip and TI. In Linux 6.12 they cannot set a bias, and gpiolib hides the refusal.
_WITHOUT_BIAS = ("gpio-mxc", "gpio-vf610", "rockchip-gpio", "omap_gpio", "davinci_gpio")


def open_chip(path: str) -> GpioChip:
    ioctl.check_machine()
    try:
        import gpiod
    except ImportError:
        return IoctlChip(path)
    is_version_2 = hasattr(gpiod, "request_lines")
    return with_gpiod.GpiodChip(path) if is_version_2 else IoctlChip(path)


def line_failure(spec: LineSpec, pin: str, error: OSError) -> HardwareError:
    return explain(f"{pin} on {spec}", error, _ADVICE)


def request_line(
    spec: LineSpec, pin: str, risks: Risks, *, first_level: bool | None = None, edges: bool = False
) -> HeldLine:
    """The line is an output if it is given a first level, and otherwise an input."""
    with _chip_of(spec, pin) as (path, chip, offset):
        line = chip.request(offset, LineUse(spec, f"semlight {pin}", first_level, edges))
    risks[pin] = _bias_risk(spec, pin, path)
    return line


def request_as_found(spec: LineSpec, pin: str, risks: Risks) -> HeldLine | None:
    """An output at the line's present level. None if the line is a low input."""
    consumer = f"semlight {pin}"
    with _chip_of(spec, pin) as (path, chip, offset):
        is_output = chip.line_info(offset).is_output
        line = chip.request(offset, LineUse(spec, consumer, as_is=True))
    try:
        # Some GPIO drivers call every unused line an input, even one that a boot loader drives.
        # An open-drain line that is high is an input too. So a high input is kept high.
        level = line.level()
        if not (is_output or level):
            line.close()
            return None
        # A plain output is left alone, because on TI's SoCs the level that was read may be wrong.
        if not is_output or spec.drive != "push-pull" or spec.bias != "as-is":
            line.reconfigure(LineUse(spec, consumer, level))
    except OSError:
        line.close()
        raise
    risks[pin] = _bias_risk(spec, pin, path)
    return line


def _bias_risk(spec: LineSpec, pin: str, path: str) -> str:
    if spec.bias == "as-is":
        return ""
    driver = sysfs.driver_of(sysfs.device_of(path).parent)
    if driver not in _WITHOUT_BIAS:
        return ""
    return (
        f"{pin} on {spec}: {driver} may ignore bias and report no error; "
        "set the pull in the device tree's pinctrl or fit a resistor, and remove bias"
    )


def inspect_line(spec: LineSpec, pin: str) -> LineInfo:
    """Without touching it."""
    try:
        with _chip_of(spec, pin) as (_, chip, offset):
            return chip.line_info(offset)
    except OSError as error:
        raise line_failure(spec, pin, error) from error


@contextmanager
def _chip_of(spec: LineSpec, pin: str) -> Iterator[tuple[str, GpioChip, int]]:
    path, offset = _locate(spec, pin)
    with closing(open_chip(path)) as chip:
        if offset >= chip.line_count:
            last = chip.line_count - 1
            raise HardwareError(f"{pin} on {spec}: {path} has only lines 0 to {last}")
        yield path, chip, offset


def _locate(spec: LineSpec, pin: str) -> tuple[str, int]:
    """Search every chip. gpiod searches only one, and does not report a name that occurs twice."""
    position = spec.position
    if position and (position[0].startswith("/") or (DEVICES / position[0]).exists()):
        return str(DEVICES / position[0]), position[1]

    found: list[tuple[str, int]] = []
    denied: PermissionError | None = None
    for path in sorted({str(node.resolve()) for node in DEVICES.glob("gpiochip*")}):
        try:
            with closing(open_chip(path)) as chip:
                if position is None:
                    offsets = range(chip.line_count)
                    found += [(path, n) for n in offsets if chip.line_info(n).name == spec.line]
                elif chip.label == position[0]:
                    found.append((path, position[1]))
        except PermissionError as error:
            denied = error
    if len(found) > 1:
        places = " and ".join(f"{path}:{offset}" for path, offset in found)
        raise HardwareError(f"{pin} on {spec}: this names both {places}; write one of those")
    if not found:
        missing = "GPIO chip" if position else "line"
        raise denied or HardwareError(f"{pin} on {spec}: no such {missing}; `gpioinfo` lists them")
    return found[0]
