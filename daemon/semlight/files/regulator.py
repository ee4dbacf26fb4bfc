"""The files of the kernel's regulator class, with the `state` of its userspace consumer."""

from . import parse
from .attribute import File, Remote


def regulator_files(ldo: Remote, name: str) -> dict[str, File]:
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
