"""The user's levels, kept across a reboot."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard

from ..contract import MAX_LEVEL
from ..core.device import Device
from ..core.light import Light
from ..core.worker import Worker
from .json_file import DurableFile

SAVE_DELAY_S = 3.0

_log = logging.getLogger(__name__)


def is_level(value: object) -> TypeGuard[int]:
    return type(value) is int and 0 <= value <= MAX_LEVEL


def _entry(light: Light) -> dict[str, Any]:
    # What somebody chose: never what blanking, a fade, a limit or the ambient light shows.
    entry: dict[str, Any] = {"level": light.chosen_level}
    if light.idle_times:
        entry["idle_ms"] = list(light.idle_times)
    return entry if light.ambient_enabled else entry | {"ambient": False}


class SavedLevels:
    def __init__(self, directory: Path, devices: Sequence[Device]) -> None:
        self._path = directory / "state.json"
        self._file = DurableFile(self._path)
        self._devices = devices
        self._worker = Worker("state")  # fsync can take seconds on an SD card
        # Entries of devices that are not configured today are kept too.
        self._entries: dict[str, dict[str, Any]] = {}
        self._noted: dict[str, dict[str, Any]] = {}
        self._unsaved = False
        self._changed = asyncio.Event()

    def restore(self) -> None:
        self._entries = self._file.load().get("devices", {})
        for device in self._devices:
            if (light := device.light) is None:
                continue
            entry = self._entries.get(device.name, {})
            level = entry.get("level")
            if is_level(level) and light.options.restore:
                light.restore(max(level, light.options.lowest_restored))
            elif device.name in self._entries and not is_level(level):
                _log.warning("%s: corrupt level for %s; using the default", self._path, device.name)
            light.ambient_enabled = entry.get("ambient") is not False
            match entry.get("idle_ms"):
                case [int(dim_ms), int(off_ms)] if 0 <= dim_ms < 2**32 and 0 <= off_ms < 2**32:
                    light.idle_times = dim_ms, off_ms  # the idle rule checks them further
            self._noted[device.name] = _entry(light)
            device.subscribe(partial(self._note, device.name, light))

    async def run(self) -> None:
        while await self._changed.wait():
            await asyncio.sleep(SAVE_DELAY_S)
            await self.save()
            if self._unsaved:  # the disk failed, so go round again
                self._changed.set()

    async def save(self) -> None:
        self._changed.clear()
        if self._unsaved:
            entries = dict(self._entries)
            saved = await self._worker.run(lambda: self._file.save({"devices": entries}))
            self._unsaved = not saved or entries != self._entries

    def _note(self, name: str, light: Light) -> None:
        if (entry := _entry(light)) != self._noted[name]:
            self._noted[name] = self._entries[name] = entry
            self._unsaved = True
            self._changed.set()
