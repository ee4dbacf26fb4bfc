"""Which files there are, and what reading or writing each one does on D-Bus.

They follow the kernel's backlight, LED, flash and regulator classes, with a few of our own.
"""

from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

from ..api.client import Client, Objects
from ..bus import DBusError
from ..contract import BACKLIGHT, DEVICE, FAULTS, FLASH, HARDWARE_ERROR, REGULATOR
from . import parse

CLASSES = ("backlight", "leds", "regulator")
_POWER_OFF = 4  # FB_BLANK_POWERDOWN
_DEFAULT_STROBE_MS = 100

Values = dict[str, Any]
Show = Callable[[Values], object]  # a file's content, from the properties of its interface


class Remote(NamedTuple):
    """An interface of one of the daemon's objects, on the connection that a write uses."""

    client: Client
    path: str
    interface: str

    def call(self, member: str, signature: str = "", *values: object) -> Awaitable[Any]:
        return self.client.call(self.path, self.interface, member, signature, *values)

    def values(self) -> Awaitable[Values]:
        return self.client.get_all(self.path, self.interface)


Store = Callable[[Remote, bytes], Awaitable[object]]


class File(NamedTuple):
    path: str  # of the D-Bus object behind it
    interface: str
    show: Show
    store: Store | None = None
    for_video: bool = True  # whether group video may write, as it may on D-Bus


def _file(
    path: str,
    interface: str,
    show: str | Show,
    store: Store | None = None,
    *,
    for_video: bool = True,
) -> File:
    """`show` may also be the name of a property."""
    return File(
        path, interface, itemgetter(show) if isinstance(show, str) else show, store, for_video
    )


class Layout:
    """Makes the files, and keeps the mount's own values across a restart of the daemon or bus."""

    def __init__(self) -> None:
        self._strobes: dict[str, StrobeSettings] = {}
        self._blankings: dict[str, Blanking] = {}

    def on_changes(self, path: str, interface: str, changes: Values) -> None:
        if interface == BACKLIGHT:
            self._blankings[path].on_changes(changes)

    def files(self, objects: Objects) -> dict[str, File]:
        return {
            f"/{directory}/{name}": file
            for directory, files in self._directories(objects)
            for name, file in files.items()
        }

    def _directories(self, objects: Objects) -> Iterator[tuple[str, dict[str, File]]]:
        for path, interfaces in objects.items():
            if REGULATOR in interfaces:
                parent, _, ldo = path.rpartition("/")
                name = f"{objects[parent][DEVICE]['Name']}-{ldo}"
                yield f"regulator/{name}", _regulator_files(path, name)
            if DEVICE not in interfaces:
                continue
            name = interfaces[DEVICE]["Name"]
            if BACKLIGHT in interfaces:
                blanking = self._blankings.setdefault(path, Blanking())
                blanking.on_changes(interfaces[BACKLIGHT])
                yield f"backlight/{name}", _backlight_files(path, blanking, FAULTS in interfaces)
            if FLASH in interfaces:
                strobe = self._strobes.setdefault(path, StrobeSettings())
                yield f"leds/{name}:flash", _flash_files(path, strobe)


class Blanking:
    """`bl_power`. The daemon knows only on and off, but the file reads back what was written."""

    def __init__(self) -> None:
        self._off_value = _POWER_OFF
        self._writing = False

    def on_changes(self, values: Values) -> None:
        # Powered=true during our own write is an old signal, so it is ignored.
        if values.get("Powered") and not self._writing:
            self._off_value = _POWER_OFF

    def show(self, values: Values) -> int:
        return 0 if values["Powered"] else self._off_value

    async def store(self, light: Remote, data: bytes) -> None:
        value = parse.unsigned(data)
        # Set before the call: a watcher may get the signal, and read, before the reply comes.
        before, self._off_value, self._writing = self._off_value, value or self._off_value, True
        try:
            await light.call("SetPowered", "b", value == 0)
            if not value:
                self._off_value = _POWER_OFF
        except BaseException as error:
            # After a hardware error the daemon keeps the request.
            if not (isinstance(error, DBusError) and error.type == HARDWARE_ERROR):
                self._off_value = before
            raise
        finally:
            self._writing = False


def _backlight_files(path: str, blanking: Blanking, has_faults: bool) -> dict[str, File]:
    file = partial(_file, path, BACKLIGHT)

    async def clear(faults: Remote, data: bytes) -> None:
        if parse.switch(data):
            await faults.call("Clear")

    files = {
        "brightness": file(
            "Brightness", lambda light, data: light.call("SetBrightness", "u", parse.uint32(data))
        ),
        "actual_brightness": file("ActualBrightness"),
        "max_brightness": file("MaxBrightness"),
        "bl_power": file(blanking.show, blanking.store),
        "type": file(lambda values: "raw"),
        "scale": file(lambda v: "linear" if v["Curve"] == "linear" else "non-linear"),
        "fade": file(
            lambda values: int(values["Fading"]),
            lambda light, data: light.call("Fade", "uu", *parse.two_uint32(data)),
        ),
        "state": _file(path, DEVICE, "State"),
    }
    if has_faults:
        files["fault"] = _file(path, FAULTS, lambda values: " ".join(values["Active"]))
        files["fault_clear"] = _file(path, FAULTS, lambda values: 0, clear, for_video=False)
    return files


def _nearest(wanted_ua: int, allowed_ua: list[int]) -> int:
    """Round to the nearest allowed current, and a tie upwards, as the kernel's flash class does."""
    return min(allowed_ua, key=lambda ua: (abs(ua - wanted_ua), -ua))


class StrobeSettings:
    """What `flash_strobe` will fire. The daemon keeps no such settings between strobes."""

    def __init__(self) -> None:
        self.current_ua = 0
        self.duration_ms = _DEFAULT_STROBE_MS

    def within(self, flash: Values) -> tuple[int, int]:
        """A restart may have lowered the ratings since these were set."""
        current_ua = _nearest(self.current_ua, flash["FlashMicroamps"])
        return current_ua, min(self.duration_ms, flash["MaxStrobeMs"])


def _flash_files(path: str, strobe: StrobeSettings) -> dict[str, File]:
    file = partial(_file, path, FLASH)

    def torch_step(values: Values) -> int:
        torch_ua = values["Microamps"] if values["Mode"] == "torch" else 0
        return sum(step_ua <= torch_ua for step_ua in values["TorchMicroamps"])

    async def set_torch(flash: Remote, data: bytes) -> None:
        if not (step := parse.unsigned(data, octal=False)):
            await flash.call("Stop")
        elif steps_ua := (await flash.values())["TorchMicroamps"]:
            await flash.call("SetTorch", "u", steps_ua[min(step, len(steps_ua)) - 1])
        else:
            raise parse.invalid()  # the LED is not rated for even the first step

    async def set_trigger(flash: Remote, data: bytes) -> None:
        if parse.word(data) != b"none":
            raise parse.invalid()

    async def set_current(flash: Remote, data: bytes) -> None:
        wanted_ua = parse.unsigned(data, octal=False)
        strobe.current_ua = _nearest(wanted_ua, (await flash.values())["FlashMicroamps"])

    async def set_timeout(flash: Remote, data: bytes) -> None:
        wanted_ms = (parse.unsigned(data, octal=False) + 500) // 1000
        strobe.duration_ms = max(min(wanted_ms, (await flash.values())["MaxStrobeMs"]), 1)

    async def fire(flash: Remote, data: bytes) -> None:
        if parse.switch(data):
            await flash.call("Strobe", "uu", *strobe.within(await flash.values()))
        else:
            await flash.call("Stop")

    return {
        "brightness": file(torch_step, set_torch),
        "max_brightness": file(lambda values: len(values["TorchMicroamps"])),
        "trigger": file(lambda values: "[none]", set_trigger),
        "flash_brightness": file(lambda values: strobe.within(values)[0], set_current),
        "max_flash_brightness": file(lambda values: values["FlashMicroamps"][-1]),
        "flash_timeout": file(lambda values: strobe.within(values)[1] * 1000, set_timeout),
        "max_flash_timeout": file(lambda values: values["MaxStrobeMs"] * 1000),
        "flash_strobe": file(lambda values: int(values["Mode"] == "flash"), fire),
    }


def _regulator_files(path: str, name: str) -> dict[str, File]:
    file = partial(_file, path, REGULATOR)

    async def set_state(ldo: Remote, data: bytes) -> None:
        states = {b"enabled": True, b"1": True, b"disabled": False, b"0": False}
        if parse.word(data) not in states:
            raise parse.invalid()
        await ldo.call("SetEnabled", "b", states[parse.word(data)])

    return {
        "name": file(lambda values: values["Label"] or name),
        "type": file(lambda values: "voltage"),
        "num_users": file(lambda values: int(values["Enabled"])),
        "state": file(
            lambda values: "enabled" if values["Enabled"] else "disabled",
            set_state,
            for_video=False,
        ),
        "microvolts": file(
            "Microvolts",
            lambda ldo, data: ldo.call("SetVoltage", "u", parse.uint32(data)),
            for_video=False,
        ),
        "min_microvolts": file(lambda values: min(values["AllowedMicrovolts"])),
        "max_microvolts": file(lambda values: max(values["AllowedMicrovolts"])),
    }
