"""The user's levels, kept across a reboot."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard

from ..contract import MAX_LEVEL
from ..core.device import Device
from ..core.worker import Worker
from .json_file import JsonFile

SAVE_DELAY_S = 3.0

_log = logging.getLogger(__name__)


def is_level(value: object) -> TypeGuard[int]:
    return type(value) is int and 0 <= value <= MAX_LEVEL


class SavedLevels:
    def __init__(self, directory: Path, devices: Sequence[Device]) -> None:
        self._path = directory / "state.json"
        self._file = JsonFile(self._path, durable=True)
        self._devices = devices
        self._worker = Worker("state")  # fsync can take seconds on an SD card
        # Entries of devices that are not configured today are kept too.
        self._entries: dict[str, dict[str, Any]] = {}
        self._levels: dict[str, int] = {}
        self._unsaved = False
        self._changed = asyncio.Event()

    def restore(self) -> None:
        self._entries = self._file.load().get("devices", {})
        for device in self._devices:
            options = device.config.options
            level = self._entries.get(device.name, {}).get("level")
            if is_level(level) and options.restore:
                device.light.level = max(level, options.restore_floor)
            elif device.name in self._entries and not is_level(level):
                _log.warning("%s: corrupt level for %s; using the default", self._path, device.name)
            self._levels[device.name] = device.light.level
            device.writer.observers.append(partial(self._note, device))

    async def run(self) -> None:
        while await self._changed.wait():
            await asyncio.sleep(SAVE_DELAY_S)
            await self.save()

    async def save(self) -> None:
        self._changed.clear()
        if self._unsaved:
            entries = dict(self._entries)
            saved = await self._worker.run(lambda: self._file.save({"devices": entries}))
            self._unsaved = not saved or entries != self._entries

    def _note(self, device: Device) -> None:
        # The target: never what blanking or a fade shows.
        if self._levels[device.name] != device.light.level:
            self._levels[device.name] = device.light.level
            self._entries[device.name] = {"level": device.light.level}
            self._unsaved = True
            self._changed.set()
