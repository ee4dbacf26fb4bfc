"""The files of the kernel's LED class and flash class."""

from . import parse
from .attribute import File, Remote, Values

_DEFAULT_STROBE_MS = 100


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


def flash_files(flash: Remote, strobe: StrobeSettings) -> dict[str, File]:
    def torch_step(values: Values) -> int:
        lit = values["Mode"] == "torch"
        return int(values["TorchMicroamps"].index(values["Microamps"]) + 1) if lit else 0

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
