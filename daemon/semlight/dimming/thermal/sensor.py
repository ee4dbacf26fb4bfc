"""hwmon temperature channels and thermal zones. Both give millidegrees."""

from pathlib import Path

from ...system.sensors import Channel, SensorError, SysfsSensor, pick, read_name, read_number

HWMON = Path("/sys/class/hwmon")
THERMAL = Path("/sys/class/thermal")
# Drivers say "unknown" with values such as -128 and -274, which must not pass for cool.
MIN_CELSIUS, MAX_CELSIUS = -100, 1000


def thermometer(wanted: str) -> SysfsSensor:
    return SysfsSensor(lambda: pick("thermometer", wanted, _present(), _channels), _read_celsius)


def _present() -> list[Channel]:
    channels = [each for zone in sorted(THERMAL.glob("thermal_zone*")) for each in _channels(zone)]
    zone_names = {name for zone in channels for name in zone.names}
    for device in sorted(HWMON.glob("hwmon*")):
        # A zone also shows as a hwmon device, which is the same thermometer and not a second.
        parent = (device / "device").resolve()
        of_zone = parent.name.startswith("thermal_zone") or not parent.exists()
        if not (of_zone and read_name(device / "name") in zone_names):
            channels += _channels(device)
    return channels


def _channels(directory: Path) -> list[Channel]:
    """Of a zone, a hwmon device, or the parent of one."""
    if (directory / "temp").exists():
        kind = read_name(directory / "type")
        return [Channel(directory / "temp", (kind, kind.replace("-", "_")))]
    channels = []
    for device in (directory, *sorted(directory.glob("hwmon/hwmon*"))):
        name, files = read_name(device / "name"), sorted(device.glob("temp*_input"))
        for file in files:
            number = file.name.removesuffix("_input")
            label = read_name(device / f"{number}_label")
            full_name = f"{name}/{label or number}"
            names = (full_name, name) if len(files) > 1 else (name, full_name)
            channels.append(Channel(file, (*names, label, read_name(device / "label"))))
    return channels


def _read_celsius(file: Path) -> float:
    celsius = read_number(file) / 1000
    fault = file.with_name(file.name.removesuffix("_input") + "_fault")
    if read_name(fault) == "1":
        raise SensorError(f"{fault} says that the thermometer is broken")
    if not MIN_CELSIUS <= celsius <= MAX_CELSIUS:
        raise SensorError(f"{file} gives {celsius:g} C, which cannot be true")
    return celsius
