"""Find a GPIO line and request it, through gpiod."""

import errno
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import HardwareError
from ...wiring import LineSpec
from ..failure import explain

if TYPE_CHECKING:
    from gpiod import LineRequest

DEVICES = Path("/dev")
_NEEDS_GPIOD_2 = (
    "GPIO settings need gpiod 2 for Python: install python3-libgpiod 2 (Debian 13 or later), "
    "or `pip install 'gpiod>=2.1'`"
)


def line_failure(spec: LineSpec, pin: str, error: OSError) -> HardwareError:
    advice = {
        errno.EBUSY: "the line is in use; `gpioinfo` shows by whom",
        errno.ENODEV: "its GPIO chip has gone",
        errno.ENOENT: "no such GPIO chip; `gpiodetect` lists them",
    }
    return explain(f"{pin} on {spec}", error, advice)


def request_output(spec: LineSpec, pin: str, level: bool) -> "LineRequest":
    line = _gpiod().line
    return _request(
        spec,
        pin,
        direction=line.Direction.OUTPUT,
        drive=line.Drive[_enum_name(spec.drive)],
        # Without a first value the line would go low, which resets these chips.
        output_value=line.Value.ACTIVE if level else line.Value.INACTIVE,
    )


def request_input(spec: LineSpec, pin: str, *, edges: bool) -> "LineRequest":
    line = _gpiod().line
    detection = line.Edge.BOTH if edges else line.Edge.NONE
    return _request(spec, pin, direction=line.Direction.INPUT, edge_detection=detection)


def _gpiod() -> Any:
    try:
        import gpiod
    except ImportError:
        raise HardwareError(_NEEDS_GPIOD_2) from None
    if not hasattr(gpiod, "request_lines"):
        raise HardwareError(_NEEDS_GPIOD_2)
    return gpiod


def _enum_name(word: str) -> str:
    return word.upper().replace("-", "_")


def _request(spec: LineSpec, pin: str, **options: object) -> "LineRequest":
    gpiod = _gpiod()
    bias = gpiod.line.Bias[_enum_name(spec.bias)]
    settings = gpiod.LineSettings(active_low=spec.inverted, bias=bias, **options)
    path, offset = _locate(spec, pin)
    with gpiod.Chip(path) as chip:
        count = chip.get_info().num_lines
        if offset >= count:
            raise HardwareError(f"{pin} on {spec}: {path} has only lines 0 to {count - 1}")
        try:
            request: LineRequest = chip.request_lines({offset: settings}, f"semlight {pin}")
        except ValueError as error:  # gpiod's form of EINVAL
            raise HardwareError(f"{pin} on {spec}: the chip refuses this bias or drive") from error
    return request


def _locate(spec: LineSpec, pin: str) -> tuple[str, int]:
    """Look at every chip: gpiod searches only one, and takes the first of two equal names."""
    position = spec.position
    if position and (position[0].startswith("/") or (DEVICES / position[0]).exists()):
        return str(DEVICES / position[0]), position[1]

    found: list[tuple[str, int]] = []
    denied: PermissionError | None = None
    for path in sorted({str(node.resolve()) for node in DEVICES.glob("gpiochip*")}):
        try:
            with _gpiod().Chip(path) as chip:
                info = chip.get_info()
                if position is None:
                    offsets = range(info.num_lines)
                    found += [(path, n) for n in offsets if chip.get_line_info(n).name == spec.line]
                elif info.label == position[0]:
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
