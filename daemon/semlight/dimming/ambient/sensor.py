"""IIO light sensors, as Documentation/ABI/testing/sysfs-bus-iio describes them."""

from contextlib import suppress
from pathlib import Path

from ...config.dimming import MAX_LUX
from ...system.sensors import Channel, SysfsSensor, pick, read_name, read_number

IIO_DEVICES = Path("/sys/bus/iio/devices")
# Best first. in_intensity_* has no unit, so it is not among them.
_FILES = [f"in_illuminance{index}_{kind}" for kind in ("input", "raw") for index in ("", "0")]


def light_sensor(wanted: str) -> SysfsSensor:
    return SysfsSensor(
        lambda: pick("light sensor", wanted, _channels(IIO_DEVICES), _channels), _read_lux
    )


def _channels(directory: Path) -> list[Channel]:
    """Of the IIO device that is this directory, or of those in it."""
    channels = []
    for device in (directory, *sorted(directory.glob("iio:device*"))):
        if file := next((device / name for name in _FILES if (device / name).exists()), None):
            names = filter(None, (read_name(device / "label"), read_name(device / "name")))
            channels.append(Channel(file, tuple(names) or ("unnamed",)))
    return channels


def _read_lux(file: Path) -> float:
    lux = read_number(file)
    if file.name.endswith("_raw"):
        # Each time, because a driver may change its range.
        lux = (lux + _attribute(file, "offset", 0)) * _attribute(file, "scale", 1)
    return min(max(lux, 0.0), float(MAX_LUX))


def _attribute(raw: Path, name: str, default: float) -> float:
    """The channel's own, or else the one that all channels of its type share."""
    channel = raw.name.removesuffix("_raw")
    for prefix in dict.fromkeys((channel, channel.rstrip("0123456789"))):
        with suppress(FileNotFoundError):
            return read_number(raw.with_name(f"{prefix}_{name}"))
    return default
