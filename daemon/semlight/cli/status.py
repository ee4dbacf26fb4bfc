"""The rows of `semlightctl status`."""

from collections.abc import Iterator

from .render import (
    Summary,
    has_backlight,
    held,
    holder,
    lux,
    milliamps,
    numbers,
    on_off,
    regulator_line,
)

Rows = Iterator[tuple[str, str]]

_SHOWN_USE_S = 360
_LIMITS = {
    "dim": "dimmed on request, until the next activity",
    "idle": "idle, until the next activity",
    "display": "the display is blanked",
    "thermal": "heat",
    "hold": "held by a program",
}


def _light(device: Summary) -> Rows:
    level = f"{device['brightness']} of {device['max_brightness']}"
    yield "level", f"{level}, by {device['changed_by']}"
    if leader := device.get("follows"):
        yield "follows", leader
    current = milliamps(device["current_microamps"])
    fading = ", fading" if device["fading"] else ""
    if device["state"] == "online":  # otherwise nobody knows what it shows
        yield "showing", f"{device['actual_brightness']}, {current} per string{fading}"
    if limit := device.get("limited_by"):
        yield "limit", _LIMITS[limit]
    yield "power", on_off(device["powered"])
    if sinks := device.get("sinks"):
        yield "leds", f"{numbers(sinks['lit'])} (wired: {numbers(sinks['wired'])})"
    if (usage := device.get("usage")) and usage["lit_s"] >= _SHOWN_USE_S:
        lit_h, full_h = usage["lit_s"] / 3600, usage["full_current_s"] / 3600
        yield "use", f"lit for {lit_h:.1f} h, as much as {full_h:.1f} h at full current"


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


def status_rows(device: Summary) -> Rows:
    yield "device", f"{device['name']} ({device['chip']}), {device['state']}"
    if device.get("asleep"):
        yield "sleep", "asleep until logind says that the system has resumed"
    if device["last_error"]:
        yield "last error", device["last_error"]
    if has_backlight(device):
        yield from _light(device)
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
    for problem in device.get("dimming", {}).get("problems", []):
        yield "problem", problem


def troubles(device: Summary) -> Iterator[str]:
    """What `semlightctl health` fails for."""
    if device["state"] != "online":
        yield f"offline: {device['last_error'] or 'no answer yet'}"
    yield from (f"fault {name}" for name in device.get("faults", {}).get("active", []))
    yield from device.get("dimming", {}).get("problems", [])
