"""Which files there are, and what reading or writing each one does on D-Bus.

They follow the kernel's backlight, LED, flash and regulator classes, with a few of our own.
"""

from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from ..api.client import Client, Objects
from ..bus import DBusError
from ..contract import BACKLIGHT, DEVICE, FAULTS, FLASH, HARDWARE_ERROR, REGULATOR
from . import parse

CLASSES = ("backlight", "leds", "regulator")
_POWER_OFF = 4  # FB_BLANK_POWERDOWN
_DEFAULT_STROBE_MS = 100

Values = dict[str, Any]
Store = Callable[[bytes], Awaitable[object]]


class File(NamedTuple):
    path: str  # of the D-Bus object behind it
    interface: str
    show: Callable[[Values], object]  # from the interface's properties
    store: Store | None = None
    for_video: bool = True  # whether group video may write, as it may on D-Bus


class Remote(NamedTuple):
    """An interface of one of the daemon's objects."""

    client: Client
    path: str
    interface: str

    def call(self, member: str, signature: str = "", *values: object) -> Awaitable[Any]:
        return self.client.call(self.path, self.interface, member, signature, *values)

    def values(self) -> Awaitable[Values]:
        return self.client.get_all(self.path, self.interface)

    def file(
        self, show: str | Callable[[Values], object], store: Store | None = None, **more: bool
    ) -> File:
        """`show` is a property's name, or a function of all of them."""
        shown = (lambda values: values[show]) if isinstance(show, str) else show
        return File(self.path, self.interface, shown, store, **more)


class Layout:
    """Keeps what belongs to the mount, and outlasts a restart of the daemon or of the bus."""

    def __init__(self) -> None:
        self._strobes: dict[str, StrobeSettings] = {}
        self._blankings: dict[str, Blanking] = {}

    def on_changes(self, path: str, interface: str, changes: Values) -> None:
        if interface == BACKLIGHT:
            self._blankings[path].on_changes(changes)

    def files(self, client: Client, objects: Objects) -> dict[str, File]:
        return {
            f"/{directory}/{name}": file
            for directory, files in self._directories(client, objects)
            for name, file in files.items()
        }

    def _directories(
        self, client: Client, objects: Objects
    ) -> Iterator[tuple[str, dict[str, File]]]:
        for path, interfaces in objects.items():
            if REGULATOR in interfaces:
                parent, _, ldo = path.rpartition("/")
                name = f"{objects[parent][DEVICE]['Name']}-{ldo}"
                yield f"regulator/{name}", _regulator_files(Remote(client, path, REGULATOR), name)
            if DEVICE not in interfaces:
                continue
            name = interfaces[DEVICE]["Name"]
            if BACKLIGHT in interfaces:
                light = Remote(client, path, BACKLIGHT)
                blanking = self._blankings.setdefault(path, Blanking())
                blanking.on_changes(interfaces[BACKLIGHT])
                yield f"backlight/{name}", _backlight_files(light, blanking, FAULTS in interfaces)
            if FLASH in interfaces:
                strobe = self._strobes.setdefault(path, StrobeSettings())
                yield f"leds/{name}:flash", _flash_files(Remote(client, path, FLASH), strobe)


class Blanking:
    """`bl_power`. The daemon knows only on and off, but the file reads back what was written."""

    def __init__(self) -> None:
        self._off_value = _POWER_OFF

    def on_changes(self, values: Values) -> None:
        if values.get("Powered"):
            self._off_value = _POWER_OFF

    def show(self, values: Values) -> int:
        return 0 if values["Powered"] else self._off_value

    async def store(self, light: Remote, data: bytes) -> None:
        value = parse.unsigned(data)
        # Signals come before this reply, so an old Powered = true cannot reset the value below.
        await light.values()
        # Set before the call: a watcher may get the signal, and read, before the reply comes.
        before, self._off_value = self._off_value, value or self._off_value
        try:
            await light.call("SetPowered", "b", value == 0)
        except DBusError as error:
            if error.type != HARDWARE_ERROR:  # after that error the daemon keeps the request
                self._off_value = before
            raise


def _backlight_files(light: Remote, blanking: Blanking, has_faults: bool) -> dict[str, File]:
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
        "bl_power": light.file(blanking.show, partial(blanking.store, light)),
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


def _nearest(wanted_ua: int, allowed_ua: list[int]) -> int:
    """As the flash class: into the range, and onto the nearest step, a half rounding up."""
    return min(allowed_ua, key=lambda ua: (abs(ua - wanted_ua), -ua))


class StrobeSettings:
    """What `flash_strobe` will fire. The daemon has no such state: a strobe names its own."""

    def __init__(self) -> None:
        self.current_ua = 0
        self.duration_ms = _DEFAULT_STROBE_MS

    def within(self, flash: Values) -> tuple[int, int]:
        """A restart may have lowered the ratings since these were set."""
        current_ua = _nearest(self.current_ua, flash["FlashMicroamps"])
        return current_ua, min(self.duration_ms, flash["MaxStrobeMs"])


def _flash_files(flash: Remote, strobe: StrobeSettings) -> dict[str, File]:
    def torch_step(values: Values) -> int:
        torch_ua = values["Microamps"] if values["Mode"] == "torch" else 0
        return sum(step_ua <= torch_ua for step_ua in values["TorchMicroamps"])

    async def set_torch(data: bytes) -> None:
        if not (step := parse.unsigned(data, octal=False)):
            await flash.call("Stop")
        elif steps_ua := (await flash.values())["TorchMicroamps"]:
            await flash.call("SetTorch", "u", steps_ua[min(step, len(steps_ua)) - 1])
        else:
            raise parse.invalid()  # the LED is not rated for even the first step

    async def set_trigger(data: bytes) -> None:
        if parse.word(data) != b"none":
            raise parse.invalid()

    async def set_current(data: bytes) -> None:
        wanted_ua = parse.unsigned(data, octal=False)
        strobe.current_ua = _nearest(wanted_ua, (await flash.values())["FlashMicroamps"])

    async def set_timeout(data: bytes) -> None:
        wanted_ms = (parse.unsigned(data, octal=False) + 500) // 1000
        strobe.duration_ms = max(min(wanted_ms, (await flash.values())["MaxStrobeMs"]), 1)

    async def fire(data: bytes) -> None:
        if parse.switch(data):
            await flash.call("Strobe", "uu", *strobe.within(await flash.values()))
        else:
            await flash.call("Stop")

    return {
        "brightness": flash.file(torch_step, set_torch),
        "max_brightness": flash.file(lambda values: len(values["TorchMicroamps"])),
        "trigger": flash.file(lambda values: "[none]", set_trigger),
        "flash_brightness": flash.file(lambda values: strobe.within(values)[0], set_current),
        "max_flash_brightness": flash.file(lambda values: values["FlashMicroamps"][-1]),
        "flash_timeout": flash.file(lambda values: strobe.within(values)[1] * 1000, set_timeout),
        "max_flash_timeout": flash.file(lambda values: values["MaxStrobeMs"] * 1000),
        "flash_strobe": flash.file(lambda values: int(values["Mode"] == "flash"), fire),
    }


def _regulator_files(ldo: Remote, name: str) -> dict[str, File]:
    async def set_state(data: bytes) -> None:
        states = {b"enabled": True, b"1": True, b"disabled": False, b"0": False}
        if parse.word(data) not in states:
            raise parse.invalid()
        await ldo.call("SetEnabled", "b", states[parse.word(data)])

    return {
        "name": ldo.file(lambda values: values["Label"] or name),
        "type": ldo.file(lambda values: "voltage"),
        "num_users": ldo.file(lambda values: int(values["Enabled"])),
        "state": ldo.file(
            lambda values: "enabled" if values["Enabled"] else "disabled",
            set_state,
            for_video=False,
        ),
        "microvolts": ldo.file(
            "Microvolts",
            lambda data: ldo.call("SetVoltage", "u", parse.uint32(data)),
            for_video=False,
        ),
        "min_microvolts": ldo.file(lambda values: min(values["AllowedMicrovolts"])),
        "max_microvolts": ldo.file(lambda values: max(values["AllowedMicrovolts"])),
    }
