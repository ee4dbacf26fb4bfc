"""Say which device or capability is not there, and what is."""

from argparse import Namespace
from collections.abc import Iterable

from .. import contract
from ..api.client import Objects
from ..bus import DBusError
from ..contract import DEVICE

# By command: the interface that it needs, and what a person would call that.
_NEEDS = {
    **dict.fromkeys(
        ("get", "set", "power", "dim", "wake", "usage"), (contract.BACKLIGHT, "backlight")
    ),
    "idle": (contract.DIMMING, "idle table in the config"),
    "auto": (contract.AMBIENT, "ambient table in the config"),
    "leds": (contract.SINKS, "sinks that can be lit one by one"),
    "faults": (contract.FAULTS, "fault reporting"),
    "flash": (contract.FLASH, "flash"),
    "torch": (contract.FLASH, "flash"),
    **dict.fromkeys(("limit", "at-least", "awake"), (contract.BACKLIGHT, "backlight")),
    "simulate": (contract.SENSOR_SIMULATOR, "simulated sensor"),
}


def no_such_device(name: str, present: Iterable[str]) -> DBusError:
    text = f"no device {name!r}; there are: {', '.join(present) or 'none'}"
    return DBusError(contract.INVALID_ARGS, text)


def explain_missing(objects: Objects, options: Namespace, path: str) -> DBusError | None:
    """None if the device has all that the command needs."""
    names = {where: has[DEVICE]["Name"] for where, has in objects.items() if DEVICE in has}
    if path not in names:
        return no_such_device(options.device, names.values())
    if options.command == "simulate" and contract.SIMULATOR not in objects[path]:
        return DBusError(contract.NOT_SUPPORTED, "semlightd is not running with --simulate")

    command = options.action if options.command == "hold" else options.command
    if command == "ldo":
        what = f"ldo{options.number}"
        capable = [where for where in names if f"{where}/{what}" in objects]
    else:
        interface, what = _NEEDS.get(command, (DEVICE, command))
        capable = [where for where in names if interface in objects[where]]
    # An ambient or thermal table also gives a device the Dimming interface.
    if options.command == "idle" and path not in capable:
        capable = [each for each in capable if any(objects[each][interface]["IdleTimes"])]
    if path in capable:
        return None
    others = " or ".join(f"-d {names[where]}" for where in capable)
    text = f"{names[path]} has no {what}"
    return DBusError(contract.NOT_SUPPORTED, f"{text}; try {others}" if others else text)
