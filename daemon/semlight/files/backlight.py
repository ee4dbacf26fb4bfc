"""The files of the kernel's backlight class, and a few of our own."""

from ..contract import DEVICE, FAULTS
from . import parse
from .attribute import File, Remote

_POWER_OFF = 4  # FB_BLANK_POWERDOWN


def backlight_files(light: Remote, has_faults: bool) -> dict[str, File]:
    faults = light._replace(interface=FAULTS)

    async def clear(data: bytes) -> None:
        if parse.unsigned(data, 1):
            await faults.call("Clear")

    files = {
        "brightness": light.file(
            "Brightness", lambda data: light.call("SetBrightness", "u", parse.unsigned(data))
        ),
        "actual_brightness": light.file("ActualBrightness"),
        "max_brightness": light.file("MaxBrightness"),
        "bl_power": light.file(
            lambda values: 0 if values["Powered"] else _POWER_OFF,
            lambda data: light.call("SetPowered", "b", parse.unsigned(data) == 0),
        ),
        "type": light.file(lambda values: "raw"),
        "scale": light.file(lambda v: "linear" if v["Curve"] == "linear" else "non-linear"),
        "fade": light.file(
            lambda values: int(values["Fading"]),
            lambda data: light.call("Fade", "uu", *parse.two_unsigned(data)),
        ),
        "state": light._replace(interface=DEVICE).file("State"),
    }
    if has_faults:
        files["fault"] = faults.file(lambda values: " ".join(values["Active"]))
        files["fault_clear"] = faults.file(lambda values: 0, clear, for_video=False)
    return files
