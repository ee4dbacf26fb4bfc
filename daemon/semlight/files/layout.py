"""Which directories there are."""

from collections.abc import Iterator

from ..api.client import Client, Objects
from ..contract import BACKLIGHT, DEVICE, FAULTS, FLASH, REGULATOR
from .attribute import File, Remote, Values
from .backlight import Blanking, backlight_files
from .flash import StrobeSettings, flash_files
from .regulator import regulator_files


class Layout:
    CLASSES = ("backlight", "leds", "regulator")

    def __init__(self, client: Client) -> None:
        self._client = client
        self._strobes: dict[str, StrobeSettings] = {}
        self._blankings: dict[str, Blanking] = {}

    def follow(self, path: str, interface: str, changes: Values) -> None:
        if interface == BACKLIGHT:
            self._blankings[path].follow(changes)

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
                yield (
                    f"regulator/{name}",
                    regulator_files(Remote(self._client, path, REGULATOR), name),
                )
            if DEVICE not in interfaces:
                continue
            name = interfaces[DEVICE]["Name"]
            if BACKLIGHT in interfaces:
                light = Remote(self._client, path, BACKLIGHT)
                blanking = self._blankings.setdefault(path, Blanking(light))
                blanking.follow(interfaces[BACKLIGHT])
                yield f"backlight/{name}", backlight_files(light, blanking, FAULTS in interfaces)
            if FLASH in interfaces:
                strobe = self._strobes.setdefault(path, StrobeSettings())
                yield f"leds/{name}:flash", flash_files(Remote(self._client, path, FLASH), strobe)
