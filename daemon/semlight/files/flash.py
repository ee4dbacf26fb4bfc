"""The files of the kernel's LED class and flash class."""

from . import parse
from .attribute import File, Remote, Values

_DEFAULT_STROBE_MS = 100


class StrobeSettings:
    """What `flash_strobe` will fire. The daemon has no such state: a strobe names its own."""

    def __init__(self) -> None:
        self.current_ua = 0
        self.duration_ms = _DEFAULT_STROBE_MS

    def within(self, flash: Values) -> tuple[int, int]:
        allowed_ua = flash["FlashMicroamps"]
        current_ua = self.current_ua if self.current_ua in allowed_ua else allowed_ua[0]
        return current_ua, min(self.duration_ms, flash["MaxStrobeMs"])


def flash_files(flash: Remote, strobe: StrobeSettings) -> dict[str, File]:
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
