"""The files of the kernel's backlight class, and a few of our own."""

from ..bus import DBusError
from ..contract import DEVICE, FAULTS, HARDWARE_ERROR
from . import parse
from .attribute import File, Remote, Values

_POWER_OFF = 4  # FB_BLANK_POWERDOWN


class Blanking:
    """`bl_power`. The daemon knows only on and off, but the file reads back what was written."""

    def __init__(self, light: Remote) -> None:
        self._light = light
        self._off_value = _POWER_OFF

    def follow(self, values: Values) -> None:
        if values.get("Powered"):
            self._off_value = _POWER_OFF

    def show(self, values: Values) -> int:
        return 0 if values["Powered"] else self._off_value

    async def store(self, data: bytes) -> None:
        value = parse.unsigned(data)
        # Once this is answered, no older signal is left to undo what follows.
        await self._light.values()
        # Noted first: the change may be announced, and read, before the call is answered.
        before, self._off_value = self._off_value, value or self._off_value
        try:
            await self._light.call("SetPowered", "b", value == 0)
        except DBusError as error:
            if error.type != HARDWARE_ERROR:  # then the daemon keeps the request
                self._off_value = before
            raise


def backlight_files(light: Remote, blanking: Blanking, has_faults: bool) -> dict[str, File]:
    faults = light._replace(interface=FAULTS)

    async def clear(data: bytes) -> None:
        if parse.switch(data):
            await faults.call("Clear")

    files = {
        "brightness": light.file(
            "Brightness", lambda data: light.call("SetBrightness", "u", parse.uint32(data))
        ),
        "actual_brightness": light.file("ActualBrightness"),
        "max_brightness": light.file("MaxBrightness"),
        "bl_power": light.file(blanking.show, blanking.store),
        "type": light.file(lambda values: "raw"),
        "scale": light.file(lambda v: "linear" if v["Curve"] == "linear" else "non-linear"),
        "fade": light.file(
            lambda values: int(values["Fading"]),
            lambda data: light.call("Fade", "uu", *parse.two_uint32(data)),
        ),
        "state": light._replace(interface=DEVICE).file("State"),
    }
    if has_faults:
        files["fault"] = faults.file(lambda values: " ".join(values["Active"]))
        files["fault_clear"] = faults.file(lambda values: 0, clear, for_video=False)
    return files
