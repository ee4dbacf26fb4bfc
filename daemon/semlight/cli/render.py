"""Devices as JSON-ready tables, and as text."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .. import contract
from ..bus.client import Objects

Summary = dict[str, Any]


def _snake_case(values: dict[str, Any]) -> Summary:
    return {
        "".join(f"_{c.lower()}" if c.isupper() else c for c in name)[1:]: value
        for name, value in values.items()
    }


def regulator_summary(number: int, values: dict[str, Any]) -> Summary:
    return {"number": number, **_snake_case(values)}


def summaries(objects: Objects) -> list[Summary]:
    """Each device's properties, under their D-Bus names in snake case."""
    devices = []
    for path, interfaces in objects.items():
        if contract.DEVICE not in interfaces:
            continue
        device = _snake_case(interfaces[contract.DEVICE] | interfaces[contract.BACKLIGHT])
        for key, interface in (("faults", contract.FAULTS), ("flash", contract.FLASH)):
            if interface in interfaces:
                device[key] = _snake_case(interfaces[interface])
        device["regulators"] = [
            regulator_summary(number, objects[f"{path}/ldo{number}"][contract.REGULATOR])
            for number in (1, 2)
            if f"{path}/ldo{number}" in objects
        ]
        devices.append(device)
    return devices


def table(rows: Iterable[Sequence[object]]) -> list[str]:
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def milliamps(microamps: int) -> str:
    return f"{microamps / 1000:g} mA"


def volts(microvolts: int) -> str:
    return f"{microvolts / 1e6} V"


def regulator_line(ldo: Summary) -> str:
    state = f"{volts(ldo['microvolts'])}, {'on' if ldo['enabled'] else 'off'}"
    allowed = ", ".join(map(volts, ldo["allowed_microvolts"]))
    return f"{state} (allowed: {allowed})  {ldo['label']}".rstrip()


def remarks(device: Summary) -> list[str]:
    """What is out of the ordinary."""
    flash = device.get("flash", {"mode": "off"})
    return [
        *(["OFFLINE"] if device["state"] != "online" else []),
        *(f"FAULT {name}" for name in device.get("faults", {}).get("active", [])),
        *([] if device["powered"] else ["blanked"]),
        *([f"fading to {device['brightness']}"] if device["fading"] else []),
        *([f"{flash['mode']} {milliamps(flash['microamps'])}"] if flash["mode"] != "off" else []),
        *(
            f"ldo{ldo['number']} {volts(ldo['microvolts'])}"
            for ldo in device["regulators"]
            if ldo["enabled"]
        ),
    ]


def status_rows(device: Summary) -> Iterator[tuple[str, str]]:
    yield "device", f"{device['name']} ({device['chip']}), {device['state']}"
    if device["last_error"]:
        yield "last error", device["last_error"]
    yield (
        "level",
        f"{device['brightness']} of {device['max_brightness']}, by {device['changed_by']}",
    )
    current = milliamps(device["current_microamps"])
    fading = ", fading" if device["fading"] else ""
    yield "showing", f"{device['actual_brightness']}, {current} per string{fading}"
    yield "power", "on" if device["powered"] else "off"
    if faults := device.get("faults"):
        yield "faults", ", ".join(faults["active"]) or "none"
        yield from ((name, "yes" if on else "no") for name, on in faults["indicators"].items())
    if flash := device.get("flash"):
        lit = "" if flash["mode"] == "off" else f" at {milliamps(flash['microamps'])}"
        limit = f"{milliamps(flash['flash_microamps'][-1])} for {flash['max_strobe_ms']} ms"
        yield "flash", f"{flash['mode']}{lit} ({flash['trigger']} trigger, up to {limit})"
    for ldo in device["regulators"]:
        yield f"ldo{ldo['number']}", regulator_line(ldo)


def event_line(realtime_us: int, name: str, raised: bool) -> str:
    seconds, microseconds = divmod(realtime_us, 10**6)
    when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds))
    return f"{when}.{microseconds // 1000:03}  {name} {'raised' if raised else 'cleared'}"
