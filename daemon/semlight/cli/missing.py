"""Say which device or capability is not there, and what is."""

from argparse import Namespace

from .. import contract
from ..api.client import Objects
from ..bus import DBusError
from ..contract import DEVICE

# By command: the interface that it needs, and what a person would call that.
_NEEDS = {
    **dict.fromkeys(("get", "set", "power", "dim", "wake"), (contract.BACKLIGHT, "backlight")),
    "idle": (contract.DIMMING, "idle table in the config"),
    "auto": (contract.AMBIENT, "ambient table in the config"),
    "leds": (contract.SINKS, "sinks that can be lit one by one"),
    "faults": (contract.FAULTS, "fault reporting"),
    "flash": (contract.FLASH, "flash"),
    "torch": (contract.FLASH, "flash"),
    **dict.fromkeys(("limit", "awake"), (contract.BACKLIGHT, "backlight")),
    "simulate": (contract.SENSOR_SIMULATOR, "simulated sensor"),
}


def explain_missing(objects: Objects, options: Namespace, path: str) -> DBusError:
    names = {where: has[DEVICE]["Name"] for where, has in objects.items() if DEVICE in has}
    if path not in names:
        present = ", ".join(names.values()) or "none"
        return DBusError(
            contract.INVALID_ARGS, f"no device {options.device!r}; there are: {present}"
        )
    if options.command == "simulate" and contract.SIMULATOR not in objects[path]:
        return DBusError(contract.NOT_SUPPORTED, "semlightd is not running with --simulate")

    command = options.action if options.command == "hold" else options.command
    if command == "ldo":
        what = f"ldo{options.number}"
        capable = [where for where in names if f"{where}/{what}" in objects]
    else:
        interface, what = _NEEDS.get(command, (DEVICE, command))
        capable = [where for where in names if interface in objects[where]]
    if options.command == "idle" and path not in capable:  # other tables give that interface too
        capable = [each for each in capable if any(objects[each][interface].get("IdleTimes", ()))]
    if path in capable:
        text = "the running semlightd is too old for this; restart it (systemctl restart semlight)"
        return DBusError(contract.NOT_SUPPORTED, text)
    others = " or ".join(f"-d {names[where]}" for where in capable)
    text = f"{names[path]} has no {what}"
    return DBusError(contract.NOT_SUPPORTED, f"{text}; try {others}" if others else text)
