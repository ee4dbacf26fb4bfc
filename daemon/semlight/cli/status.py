"""The rows of `semlightctl status`."""

from collections.abc import Iterator

from ..api.client import Problem
from ..contract import LIMIT_KINDS
from .render import (
    Summary,
    has_backlight,
    held,
    holder,
    hours,
    lux,
    milliamps,
    numbers,
    on_off,
    problem_line,
    regulator_line,
    requester,
)

Rows = Iterator[tuple[str, str]]

_SHOWN_USE_S = 360
_STRING_FAULTS = {"led-open", "led-short"}  # under any other fault, the whole chip may shut down


def _showing(device: Summary) -> str:
    text = f"{device['actual_brightness']}, {milliamps(device['current_microamps'])} per string"
    if device["fading"]:
        text += ", fading"
    if faults := device.get("faults", {}).get("active"):
        part = "a string" if _STRING_FAULTS.issuperset(faults) else "the chip"
        text += f", but {part} may be dark ({', '.join(faults)})"
    return text


def _limits(device: Summary, leader: Summary | None) -> Rows:
    named = [(level, name) for name, level in device["limits"].items()]
    if leader:
        named += [
            (level, f"{name} of {leader['name']}") for name, level in leader["limits"].items()
        ]
    texts = [f"{name}, at most {level}" for level, name in sorted(named)]
    if device["limited_by"] == "limit" and texts:
        yield "limit", texts.pop(0)
    elif device["limited_by"]:
        yield "limit", LIMIT_KINDS[device["limited_by"]].explanation
    yield from (("other limit", text) for text in texts)
    if device["floor"]:
        yield "alarm", f"at least {device['floor']}, held by a program"


def _light(device: Summary, leader: Summary | None) -> Rows:
    level = f"{device['brightness']} of {device['max_brightness']}"
    yield "level", f"{level}, by {device['changed_by']}"
    if leader:
        yield "follows", leader["name"]
    if device["state"] == "online":  # otherwise nobody knows what it shows
        yield "showing", _showing(device)
    yield from _limits(device, leader)
    yield "power", on_off(device["powered"])
    for record in device["requesters"]:
        yield "last set", f"{record['what']}, by {requester(record)}"
    if sinks := device.get("sinks"):
        yield "leds", f"{numbers(sinks['lit'])} (wired: {numbers(sinks['wired'])})"
    if (usage := device["usage"])["lit_s"] >= _SHOWN_USE_S:
        lit, full = hours(usage["lit_s"]), hours(usage["full_current_s"])
        yield "use", f"lit for {lit}, as much as {full} at full current"


def _sensors(device: Summary) -> Rows:
    times = zip(("dims", "dark"), device.get("dimming", {}).get("idle_times", ()), strict=False)
    if stages := [f"{stage} after {ms / 1000:g} s" for stage, ms in times if ms]:
        yield "idle", ", ".join(stages)
    if ambient := device.get("ambient"):
        reading = lux(ambient["lux"]) if ambient["lux"] >= 0 else "no reading"
        yield "ambient", f"{reading}, auto {on_off(ambient['enabled'])}"
    if readings := device.get("dimming", {}).get("readings"):
        reading = f"{readings['celsius']:g} °C" if "celsius" in readings else "no reading"
        percent = readings["heat_limit_percent"]
        allowed = f"{percent:g} % of full current allowed" if percent < 100 else "no limit"
        yield "heat", f"{reading}, {allowed}"


def status_rows(device: Summary, leader: Summary | None) -> Rows:
    yield "device", f"{device['name']} ({device['chip']}), {device['state']}"
    if device["asleep"]:
        yield "sleep", "asleep until the system has resumed"
    if device["last_error"]:
        yield "last error", device["last_error"]
    if has_backlight(device):
        yield from _light(device, leader)
    else:
        yield "backlight", "none"
    yield from _sensors(device)
    if faults := device.get("faults"):
        yield "faults", ", ".join(faults["active"]) or "none"
        yield from ((name, "yes" if on else "no") for name, on in faults["indicators"].items())
    if flash := device.get("flash"):
        lit = "" if flash["mode"] == "off" else f" at {milliamps(flash['microamps'])}"
        limit = f"{milliamps(flash['flash_microamps'][-1])} for {flash['max_strobe_ms']} ms"
        yield "flash", f"{flash['mode']}{lit} ({flash['trigger']} trigger, up to {limit})"
    for ldo in device["regulators"]:
        yield f"ldo{ldo['number']}", regulator_line(ldo)
    for hold in device["holds"]:
        yield "hold", f"{held(hold)}, by {holder(hold)}"
    for problem in device["problems"]:
        yield "problem", problem_line(Problem(**problem)._replace(device=""))
