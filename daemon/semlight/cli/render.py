"""Devices as JSON-ready tables, and as text."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .. import contract
from ..api.client import Objects, Problem

Summary = dict[str, Any]

_CAPABILITIES = {
    "faults": contract.FAULTS,
    "flash": contract.FLASH,
    "sinks": contract.SINKS,
    "ambient": contract.AMBIENT,
    "dimming": contract.DIMMING,
}


def snake_case(values: dict[str, Any]) -> Summary:
    return {
        "".join(f"_{c.lower()}" if c.isupper() else c for c in name)[1:]: value
        for name, value in values.items()
    }


def regulator_summary(number: int, values: dict[str, Any]) -> Summary:
    return {"number": number, **snake_case(values)}


def summaries(objects: Objects) -> list[Summary]:
    """Each device's properties, under their D-Bus names in snake case."""
    devices = []
    for path, interfaces in objects.items():
        if contract.DEVICE not in interfaces:
            continue
        device = snake_case(interfaces[contract.DEVICE] | interfaces.get(contract.BACKLIGHT, {}))
        for key, interface in _CAPABILITIES.items():
            if interface in interfaces:
                device[key] = snake_case(interfaces[interface])
        device["regulators"] = [
            regulator_summary(number, ldo[contract.REGULATOR])
            for number in (1, 2)
            if (ldo := objects.get(contract.regulator_path(path, number)))
        ]
        devices.append(device)
    return devices


def table(rows: Iterable[Sequence[object]]) -> list[str]:
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def has_backlight(device: Summary) -> bool:
    return "brightness" in device


def on_off(on: bool) -> str:
    return "on" if on else "off"


def numbers(sinks: list[int]) -> str:
    return " ".join(map(str, sinks)) or "none"


def lux(reading: float) -> str:
    return f"{reading:.0f} lux" if reading >= 10 else f"{reading:.2g} lux"


def milliamps(microamps: int) -> str:
    return f"{microamps / 1000:g} mA"


def volts(microvolts: int) -> str:
    return f"{microvolts / 1e6} V"


def hours(seconds: int) -> str:
    return f"{seconds / 3600:.1f} h"


def problem_line(problem: Problem) -> str:
    code = problem.code if problem.severity == "error" else f"{problem.code} ({problem.severity})"
    if problem.text.startswith((f"{code}:", f"fault {code}:")):
        code = ""
    return ": ".join(filter(None, (problem.device, code, problem.text)))


def regulator_line(ldo: Summary) -> str:
    state = f"{volts(ldo['microvolts'])}, {on_off(ldo['enabled'])}"
    allowed = ", ".join(map(volts, ldo["allowed_microvolts"]))
    return f"{state} (allowed: {allowed})  {ldo['label']}".rstrip()


def held(hold: Summary) -> str:
    if "ldo" in hold:
        return f"ldo{hold['ldo']}"
    if "microamps" in hold:
        return f"torch at {milliamps(hold['microamps'])}"
    if hold["kind"] == "at-least":
        return f"at least {hold['level']}"
    return f"limit of {hold['level']}" if "level" in hold else str(hold["kind"])


def requester(record: Summary) -> str:
    ids = ", ".join(f"{key} {record[key]}" for key in ("pid", "uid") if key in record)
    return f"{record['owner']} ({ids})"


def holder(hold: Summary) -> str:
    return f"{requester(hold)}: {hold['why']}"


def _light_remarks(device: Summary) -> Iterator[str]:
    if not device["powered"]:
        yield "blanked"
    if limit := device["limited_by"]:
        yield contract.LIMIT_KINDS[limit].remark
    if device["floor"]:
        yield f"alarm at {device['floor']}"
    if device["fading"]:
        yield "fading" if limit else f"fading to {device['brightness']}"
    if (sinks := device.get("sinks")) and sinks["lit"] != sinks["wired"]:
        yield f"leds {numbers(sinks['lit'])}"


def remarks(device: Summary) -> list[str]:
    """What is out of the ordinary."""
    flash = device.get("flash", {"mode": "off"})
    return [
        *(["OFFLINE"] if device["state"] != "online" else []),
        *(["asleep"] if device["asleep"] else []),
        *(f"FAULT {name}" for name in device.get("faults", {}).get("active", [])),
        *(_light_remarks(device) if has_backlight(device) else []),
        *([f"{flash['mode']} {milliamps(flash['microamps'])}"] if flash["mode"] != "off" else []),
        *(
            f"ldo{ldo['number']} {volts(ldo['microvolts'])}"
            for ldo in device["regulators"]
            if ldo["enabled"]
        ),
    ]


def event_line(realtime_us: int, name: str, raised: bool) -> str:
    seconds, microseconds = divmod(realtime_us, 10**6)
    when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds))
    return f"{when}.{microseconds // 1000:03}  {name} {'raised' if raised else 'cleared'}"
