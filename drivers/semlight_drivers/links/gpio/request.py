"""Find a GPIO line and request it."""

import errno
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...errors import HardwareError
from ...wiring import LineSpec
from .. import sysfs
from ..failure import explain, warn_once
from .chips import GpioChip, LineInfo, LineUse, open_chip, reconfigure
from .ioctls import get_level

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


def line_failure(spec: LineSpec, pin: str, error: OSError) -> HardwareError:
    return explain(f"{pin} on {spec}", error, _ADVICE)


def request_line(
    spec: LineSpec, pin: str, *, first_level: bool | None = None, edges: bool = False
) -> int:
    """A descriptor that holds the line: as an output if it is given a first level."""
    with _chip_of(spec, pin) as (path, chip, offset):
        fd = chip.request(offset, LineUse(spec, f"semlight {pin}", first_level, edges))
    _warn_of_bias(spec, pin, path)
    return fd


def request_as_found(spec: LineSpec, pin: str) -> int | None:
    """A descriptor that holds an output at its present level. None if nobody drives the line."""
    consumer, is_push_pull = f"semlight {pin}", spec.drive == "push-pull"
    with _chip_of(spec, pin) as (path, chip, offset):
        # Most controllers make an open-drain line's high by turning it into an input.
        if is_push_pull and not chip.line_info(offset).is_output:
            return None
        fd = chip.request(offset, LineUse(spec, consumer, as_is=True))
    # Only where needed: this drives the level that was read, and on TI's SoCs that may be wrong.
    if not is_push_pull or spec.bias != "as-is":
        try:
            reconfigure(fd, LineUse(spec, consumer, get_level(fd)))
        except OSError:
            os.close(fd)
            raise
    _warn_of_bias(spec, pin, path)
    return fd


def _warn_of_bias(spec: LineSpec, pin: str, path: str) -> None:
    driver = sysfs.driver_of(sysfs.device_of(path).parent)
    if spec.bias != "as-is" and driver in _WITHOUT_BIAS:
        warn_once(
            f"{pin} on {spec}: {driver} may ignore bias without a word; "
            "set the pull in the device tree's pinctrl, or fit a resistor"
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
    """Look at every chip: gpiod searches only one, and takes the first of two equal names."""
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
