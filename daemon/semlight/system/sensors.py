"""Light sensors and thermometers in sysfs. They are found by name, and read in a thread.

The files are those of sysfs-bus-iio, sysfs-class-hwmon, sysfs-class-thermal and sysfs-class-power
in the kernel's Documentation/ABI.
"""

import asyncio
import errno
import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol

from ..config.dimming import MAX_CELSIUS, MAX_LUX, MIN_CELSIUS
from ..core.worker import Worker

IIO_DEVICES = Path("/sys/bus/iio/devices")
# The files that give lux, in order of preference.
_LUX_FILES = [
    f"{channel}_{kind}"
    for kind in ("input", "raw")
    for channel in ("in_illuminance", "in_illuminance0", "illuminance0")
]
# In the dark, a driver's correction can give a little under 0 lux.
_DARK_ERROR_LUX = 1

HWMON = Path("/sys/class/hwmon")
THERMAL = Path("/sys/class/thermal")

# The slowest light sensors take about a second.
READ_TIMEOUT_S = 3.0
_MAX_LISTED = 16
_GONE = (errno.ENOENT, errno.ENODEV)


class SensorError(Exception):
    """This attempt to read the sensor has failed.

    The text is used for a problem, so it must not include the reading, which may keep changing.
    """


class SensorMissing(SensorError):
    """There is no such sensor, or more than one."""


class Sensor(Protocol):
    async def read(self) -> float | None:
        """Return the reading, or None if the sensor works but has no reading yet."""


class Channel(NamedTuple):
    """A file that gives readings, and the names by which a config may ask for it."""

    file: Path
    names: tuple[str, ...]  # the shortest first
    has_unit: bool = True


def read_text(file: Path) -> str:
    # os.read raises on EAGAIN. A file object's read() would return None.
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
    raise SensorError(f"{file} gives no number; check the sensor and its driver")


def _pick(
    noun: str, wanted: str, present: Sequence[Channel], at_path: Callable[[Path], list[Channel]]
) -> Path:
    """Find the file that `wanted` names. Two matches are an error, as their order can change."""
    path = Path(wanted)
    if not path.is_absolute():
        matches = [channel for channel in present if wanted in channel.names]
    elif path.is_dir():
        matches = at_path(path)
    elif path.exists():
        matches = [Channel(path, ())]
    else:  # it may be a parent's path followed by a channel
        name = str(path.parent.resolve() / path.name)
        matches = [channel for channel in at_path(path.parent) if name in channel.names]
    if not matches:
        usable = [channel for channel in present if channel.has_unit]
        raise SensorMissing(f"no {noun} {wanted!r}; present: {_listed(usable, present)}")
    if not any(channel.has_unit for channel in matches):
        raise SensorMissing(
            f"the {noun} {wanted!r} gives no lux, only in_intensity, which has no unit; to use it, "
            f"write a file's path, such as {matches[0].file.resolve()}, and fit the curve to it"
        )
    matches = [channel for channel in matches if channel.has_unit]
    if len(matches) > 1:
        raise SensorMissing(
            f"the {noun} {wanted!r} is ambiguous; write one of these: {_listed(matches, present)}"
        )
    # Resolve the path, because another device may later get this one's number.
    return matches[0].file.parent.resolve() / matches[0].file.name


def _listed(channels: Sequence[Channel], present: Sequence[Channel]) -> str:
    """List the channels for an error message, each by a unique name that a config can use."""
    uses = Counter(name for each in {*present, *channels} for name in set(each.names))

    def describe(channel: Channel) -> str:
        name = next((name for name in channel.names if uses[name] == 1), None)
        return f"{name} ({channel.file})" if name else str(channel.file)

    shown = [describe(channel) for channel in channels[:_MAX_LISTED]]
    more = f" and {len(channels) - len(shown)} more" if len(channels) > len(shown) else ""
    return (", ".join(shown) or "none") + more


def _channel(file: Path, *names: str, has_unit: bool = True) -> Channel:
    return Channel(file.parent.resolve() / file.name, tuple(filter(None, names)), has_unit)


def _parent_of(device: Path) -> Path:
    """The hardware that a hwmon or IIO device belongs to. Its path is the same at every boot."""
    if (device / "device").exists():
        return (device / "device").resolve()
    parent = device.resolve().parent
    return parent.parent if parent.name == "hwmon" else parent


class SysfsSensor:
    """Each sensor has its own thread, so a read that hangs delays no chip and no other sensor."""

    def __init__(self, find: Callable[[], Path], measure: Callable[[Path], float]) -> None:
        self._find = find
        self._measure = measure
        self._worker = Worker("sensor")
        self._file: Path | None = None
        self._reading: asyncio.Future[float] | None = None

    async def read(self) -> float:
        # If the last read is still running, wait for it again rather than queue another.
        reading = self._reading = self._reading or self._worker.run(self._read)
        await asyncio.wait([reading], timeout=READ_TIMEOUT_S)
        if not reading.done():
            raise SensorError(f"{self._file or 'sysfs'} does not answer; check the sensor's wiring")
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
            names = _read_name(device / "label"), _read_name(device / "name")
            parent = str(_parent_of(device))
            channels.append(_channel(files[0], *names, parent, has_unit=bool(in_lux)))
    return channels


def _read_lux(file: Path) -> float:
    number, is_raw = _read_number(file), file.name.endswith("_raw")
    if number < 0 and (is_raw or number <= -_DARK_ERROR_LUX):
        raise SensorError(
            f"{file} gives a negative value, as a sensor does that overflows in bright light; "
            "lower the sensor's gain or its integration time"
        )
    if is_raw:
        scale = _attribute(file, "scale")
        number = (number + (_attribute(file, "offset") or 0)) * (1 if scale is None else scale)
    return min(max(number, 0.0), float(MAX_LUX))


def _attribute(raw: Path, name: str) -> float | None:
    """Read an IIO attribute of the channel, or else of the channel's type, or else of the device.

    It is read again for each reading, because a driver may change its range.
    """
    channel = raw.name.removesuffix("_raw")
    kind = "_".join(channel.split("_")[:2]).rstrip("0123456789")  # in_temp for in_temp_object
    for file in dict.fromkeys((f"{channel}_{name}", f"{kind}_{name}", name)):
        with suppress(FileNotFoundError):
            return _read_number(raw.with_name(file))
    return None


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
        # A thermal zone also appears as a hwmon device. Do not list that thermometer twice.
        parent = (device / "device").resolve()
        of_zone = parent.name.startswith("thermal_zone") or not parent.exists()
        if not (of_zone and _read_name(device / "name") in zone_names):
            channels += _heat_channels(device)
    return channels + _heat_channels(IIO_DEVICES)


def _heat_channels(directory: Path) -> list[Channel]:
    """`directory` is a thermal zone, a power supply, a hwmon or IIO device, or their parent."""
    if (directory / "temp").exists():
        kind = _read_name(directory / "type")
        return [_channel(directory / "temp", kind, kind.replace("-", "_"), f"{kind}/temp")]
    patterns = "hwmon/hwmon*", "hwmon[0-9]*", "iio:device*"
    children = sorted(child for pattern in patterns for child in directory.glob(pattern))
    return [channel for device in (directory, *children) for channel in _heat_channels_of(device)]


def _heat_channels_of(device: Path) -> list[Channel]:
    # If an IIO channel has both a _raw and an _input file, the _input file is used.
    patterns = "in_temp*_raw", "in_temp*_input", "temp*_input"
    files = {file.name.rpartition("_")[0]: file for each in patterns for file in device.glob(each)}
    if not files:
        return []
    name, parent, channels = _read_name(device / "name"), _parent_of(device), []
    for number, file in sorted(files.items()):
        label = _read_name(device / f"{number}_label")
        own = [each for each in (label, number) if each]
        names = [name, *(f"{name}/{each}" for each in own), label, _read_name(device / "label")]
        channels.append(_channel(file, *names, *(str(parent / each) for each in own)))
    return channels


def _read_celsius(file: Path, units_per_degree: float | None) -> float:
    number = _read_number(file)
    is_iio_raw = file.match("in_temp*_raw")
    if is_iio_raw and (scale := _attribute(file, "scale")):
        celsius = (number + (_attribute(file, "offset") or 0)) * scale / 1000
    elif is_iio_raw and not units_per_degree:
        raise SensorError(f"{file} has no scale, so its unit is unknown; set units_per_degree")
    else:
        of_power_supply = file.parent.parent.name == "power_supply"
        celsius = number / (units_per_degree or (10 if of_power_supply else 1000))
    fault = file.with_name(file.name.removesuffix("_input") + "_fault")
    with suppress(FileNotFoundError):
        if read_text(fault) == "1":
            raise SensorError(f"{fault} says that the thermometer is broken")
    # Drivers report "unknown" as values such as -128 and -274, which must not count as cool.
    if not MIN_CELSIUS <= celsius <= MAX_CELSIUS:
        raise SensorError(
            f"{file} gives a temperature outside {MIN_CELSIUS} to {MAX_CELSIUS} C; "
            "check the thermometer and units_per_degree"
        )
    return celsius
