"""Light sensors and thermometers in sysfs: found by name, and read off the event loop.

The files are those of sysfs-bus-iio, sysfs-class-hwmon, sysfs-class-thermal and sysfs-class-power
in the kernel's Documentation/ABI.
"""

import asyncio
import errno
import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol

from ..config.dimming import MAX_CELSIUS, MAX_LUX, MIN_CELSIUS
from ..core.worker import Worker

IIO_DEVICES = Path("/sys/bus/iio/devices")
# The files that give lux, in order of preference.
_LUX_FILES = [f"in_illuminance{index}_{kind}" for kind in ("input", "raw") for index in ("", "0")]

HWMON = Path("/sys/class/hwmon")
THERMAL = Path("/sys/class/thermal")

# The slowest light sensors take about a second.
READ_TIMEOUT_S = 3.0
_MAX_LISTED = 16
_GONE = (errno.ENOENT, errno.ENODEV)


class SensorError(Exception):
    """There is no reading this time."""


class SensorMissing(SensorError):
    """There is no such sensor, or more than one."""


class Sensor(Protocol):
    async def read(self) -> float | None:
        """None if all is well, but there is no reading yet."""


class Channel(NamedTuple):
    """A file that gives readings, and the names by which a config may ask for it."""

    file: Path
    names: tuple[str, ...]
    has_unit: bool = True


def read_text(file: Path) -> str:
    # Not a file object: on EAGAIN its read() returns None, where this raises.
    descriptor = os.open(file, os.O_RDONLY)
    try:
        return os.read(descriptor, 256).decode(errors="replace").strip()
    finally:
        os.close(descriptor)


def _read_name(file: Path) -> str:
    try:
        return read_text(file)
    except OSError:
        return ""


def _read_number(file: Path) -> float:
    text = read_text(file)
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise SensorError(f"{file} gives {text[:20]!r}, which is not a number")


def _pick(
    noun: str, wanted: str, present: Sequence[Channel], at_path: Callable[[Path], list[Channel]]
) -> Path:
    """The one file that `wanted` names. Two matches are an error: their order can change."""
    if not wanted.startswith("/"):
        matches = [channel for channel in present if wanted in channel.names]
    elif Path(wanted).is_dir():
        matches = at_path(Path(wanted))
    else:
        matches = [Channel(Path(wanted), ())] if Path(wanted).exists() else []
    if not matches:
        usable = [channel for channel in present if channel.has_unit]
        raise SensorMissing(f"no {noun} {wanted!r}; present: {_listed(usable)}")
    if not any(channel.has_unit for channel in matches):
        raise SensorMissing(
            f"the {noun} {wanted!r} gives no lux, only in_intensity, which has no unit; to use it, "
            f"write a file's path, such as {matches[0].file.resolve()}, and fit the curve to it"
        )
    matches = [channel for channel in matches if channel.has_unit]
    if len(matches) > 1:
        raise SensorMissing(
            f"the {noun} {wanted!r} is ambiguous; write a label or a path: {_listed(matches)}"
        )
    # Resolved, so that a device which later gets this one's number is not read in its place.
    return matches[0].file.parent.resolve() / matches[0].file.name


def _listed(channels: Sequence[Channel]) -> str:
    shown = [f"{each.names[0]} ({each.file.resolve()})" for each in channels[:_MAX_LISTED]]
    more = f" and {len(channels) - len(shown)} more" if len(channels) > len(shown) else ""
    return (", ".join(shown) or "none") + more


class SysfsSensor:
    """Has a thread to itself, so that a read that hangs holds up neither a chip nor a sensor."""

    def __init__(self, find: Callable[[], Path], measure: Callable[[Path], float]) -> None:
        self._find = find
        self._measure = measure
        self._worker = Worker("sensor")
        self._file: Path | None = None
        self._reading: asyncio.Future[float] | None = None

    async def read(self) -> float:
        # A read that overran is waited for again, so that none pile up behind it.
        reading = self._reading = self._reading or self._worker.run(self._read)
        await asyncio.wait([reading], timeout=READ_TIMEOUT_S)
        if not reading.done():
            raise SensorError(f"{self._file or 'sysfs'} does not answer")
        self._reading = None
        try:
            return reading.result()
        except OSError as error:
            file = error.filename or self._file
            raise SensorError(f"cannot read {file}: {error.strerror}") from error

    def _read(self) -> float:
        if self._file:
            try:
                return self._measure(self._file)
            except OSError as error:
                if error.errno not in _GONE:
                    raise
        self._file = None
        self._file = self._find()
        return self._measure(self._file)


def light_sensor(wanted: str) -> SysfsSensor:
    return SysfsSensor(
        lambda: _pick("light sensor", wanted, _light_channels(IIO_DEVICES), _light_channels),
        _read_lux,
    )


def _light_channels(directory: Path) -> list[Channel]:
    """`directory` is one IIO device, or holds several."""
    channels = []
    for device in (directory, *sorted(directory.glob("iio:device*"))):
        in_lux = [device / name for name in _LUX_FILES if (device / name).exists()]
        if files := in_lux or sorted(device.glob("in_intensity*_raw")):
            names = filter(None, (_read_name(device / "label"), _read_name(device / "name")))
            channels.append(Channel(files[0], tuple(names) or ("unnamed",), bool(in_lux)))
    return channels


def _read_lux(file: Path) -> float:
    lux = _read_number(file)
    if file.name.endswith("_raw"):
        # Read at each reading, because a driver may change its range.
        lux = (lux + _attribute(file, "offset", 0)) * _attribute(file, "scale", 1)
    return min(max(lux, 0.0), float(MAX_LUX))


def _attribute(raw: Path, name: str, default: float) -> float:
    """The channel's own, or else the one that all channels of its type share."""
    channel = raw.name.removesuffix("_raw")
    for prefix in dict.fromkeys((channel, channel.rstrip("0123456789"))):
        with suppress(FileNotFoundError):
            return _read_number(raw.with_name(f"{prefix}_{name}"))
    return default


def thermometer(wanted: str, units_per_degree: float | None = None) -> SysfsSensor:
    return SysfsSensor(
        lambda: _pick("thermometer", wanted, _thermometers(), _heat_channels),
        lambda file: _read_celsius(file, units_per_degree),
    )


def _thermometers() -> list[Channel]:
    channels = [
        each for zone in sorted(THERMAL.glob("thermal_zone*")) for each in _heat_channels(zone)
    ]
    zone_names = {name for zone in channels for name in zone.names}
    for device in sorted(HWMON.glob("hwmon*")):
        # A zone also shows as a hwmon device, which is the same thermometer and not a second.
        parent = (device / "device").resolve()
        of_zone = parent.name.startswith("thermal_zone") or not parent.exists()
        if not (of_zone and _read_name(device / "name") in zone_names):
            channels += _heat_channels(device)
    return channels


def _heat_channels(directory: Path) -> list[Channel]:
    """`directory` is a thermal zone, a power supply, a hwmon device, or a hwmon's parent."""
    if (directory / "temp").exists():
        kind = _read_name(directory / "type")
        return [Channel(directory / "temp", (kind, kind.replace("-", "_")))]
    channels = []
    for device in (directory, *sorted(directory.glob("hwmon/hwmon*"))):
        name, files = _read_name(device / "name"), sorted(device.glob("temp*_input"))
        for file in files:
            number = file.name.removesuffix("_input")
            label = _read_name(device / f"{number}_label")
            full_name = f"{name}/{label or number}"
            names = (full_name, name) if len(files) > 1 else (name, full_name)
            channels.append(Channel(file, (*names, label, _read_name(device / "label"))))
    return channels


def _read_celsius(file: Path, units_per_degree: float | None) -> float:
    of_power_supply = file.parent.parent.name == "power_supply"
    celsius = _read_number(file) / (units_per_degree or (10 if of_power_supply else 1000))
    fault = file.with_name(file.name.removesuffix("_input") + "_fault")
    with suppress(FileNotFoundError):
        if read_text(fault) == "1":
            raise SensorError(f"{fault} says that the thermometer is broken")
    # Drivers say "unknown" with values such as -128 and -274, which must not pass for cool.
    if not MIN_CELSIUS <= celsius <= MAX_CELSIUS:
        raise SensorError(f"{file} gives {celsius:g} C, which cannot be true")
    return celsius
