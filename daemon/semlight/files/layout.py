"""Which files there are, and the D-Bus call behind each."""

from collections.abc import Awaitable, Callable, Iterator
from typing import Any, NamedTuple

from ..bus.client import Client, Objects
from ..contract import BACKLIGHT, DEVICE, FAULTS, FLASH, REGULATOR
from . import parse

Values = dict[str, Any]
Store = Callable[[bytes], Awaitable[object]]

_POWER_OFF = 4  # FB_BLANK_POWERDOWN
_DEFAULT_STROBE_MS = 100


class File(NamedTuple):
    path: str
    interface: str
    show: Callable[[Values], object]  # from the interface's properties
    store: Store | None = None
    for_video: bool = True  # whether group video may write, as it may on D-Bus


class _Remote(NamedTuple):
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


class StrobeSettings:
    """What `flash_strobe` will fire. The daemon has no such state: a strobe names its own."""

    def __init__(self) -> None:
        self.current_ua = 0
        self.duration_ms = _DEFAULT_STROBE_MS

    def within(self, flash: Values) -> tuple[int, int]:
        allowed_ua = flash["FlashMicroamps"]
        current_ua = self.current_ua if self.current_ua in allowed_ua else allowed_ua[0]
        return current_ua, min(self.duration_ms, flash["MaxStrobeMs"])


def _backlight(light: _Remote, has_faults: bool) -> dict[str, File]:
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


def _flash(flash: _Remote, strobe: StrobeSettings) -> dict[str, File]:
    def torch_step(values: Values) -> int:
        lit = values["Mode"] == "torch"
        return int(values["TorchMicroamps"].index(values["Microamps"]) + 1) if lit else 0

    async def set_torch(data: bytes) -> None:
        steps_ua = (await flash.values())["TorchMicroamps"]
        step = parse.unsigned(data, len(steps_ua))
        await (flash.call("SetTorch", "u", steps_ua[step - 1]) if step else flash.call("Stop"))

    async def set_current(data: bytes) -> None:
        if (current_ua := parse.unsigned(data)) not in (await flash.values())["FlashMicroamps"]:
            raise parse.invalid()
        strobe.current_ua = current_ua

    async def set_timeout(data: bytes) -> None:
        duration_ms = parse.unsigned(data, (await flash.values())["MaxStrobeMs"] * 1000) // 1000
        if not duration_ms:
            raise parse.invalid()
        strobe.duration_ms = duration_ms

    async def fire(data: bytes) -> None:
        if parse.unsigned(data, 1):
            await flash.call("Strobe", "uu", *strobe.within(await flash.values()))
        else:
            await flash.call("Stop")

    return {
        "brightness": flash.file(torch_step, set_torch),
        "max_brightness": flash.file(lambda values: len(values["TorchMicroamps"])),
        "flash_brightness": flash.file(lambda values: strobe.within(values)[0], set_current),
        "max_flash_brightness": flash.file(lambda values: values["FlashMicroamps"][-1]),
        "flash_timeout": flash.file(lambda values: strobe.within(values)[1] * 1000, set_timeout),
        "max_flash_timeout": flash.file(lambda values: values["MaxStrobeMs"] * 1000),
        "flash_strobe": flash.file(lambda values: int(values["Mode"] == "flash"), fire),
    }


def _regulator(ldo: _Remote, name: str) -> dict[str, File]:
    async def set_state(data: bytes) -> None:
        states = {b"enabled": True, b"1": True, b"disabled": False, b"0": False}
        if parse.word(data) not in states:
            raise parse.invalid()
        await ldo.call("SetEnabled", "b", states[parse.word(data)])

    return {
        "name": ldo.file(lambda values: values["Label"] or name),
        "type": ldo.file(lambda values: "voltage"),
        "state": ldo.file(
            lambda values: "enabled" if values["Enabled"] else "disabled",
            set_state,
            for_video=False,
        ),
        "microvolts": ldo.file(
            "Microvolts",
            lambda data: ldo.call("SetVoltage", "u", parse.unsigned(data)),
            for_video=False,
        ),
        "min_microvolts": ldo.file(lambda values: min(values["AllowedMicrovolts"])),
        "max_microvolts": ldo.file(lambda values: max(values["AllowedMicrovolts"])),
    }


class Layout:
    CLASSES = ("backlight", "leds", "regulator")

    def __init__(self, client: Client) -> None:
        self._client = client
        self._strobes: dict[str, StrobeSettings] = {}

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
                yield f"regulator/{name}", _regulator(_Remote(self._client, path, REGULATOR), name)
            if DEVICE not in interfaces:
                continue
            name = interfaces[DEVICE]["Name"]
            light = _Remote(self._client, path, BACKLIGHT)
            yield f"backlight/{name}", _backlight(light, FAULTS in interfaces)
            if FLASH in interfaces:
                strobe = self._strobes.setdefault(path, StrobeSettings())
                yield f"leds/{name}:flash", _flash(light._replace(interface=FLASH), strobe)
