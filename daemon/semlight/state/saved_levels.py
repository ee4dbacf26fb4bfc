"""state.json: what people have chosen, kept across a reboot."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..core.device import Device
from ..core.light import Light
from .durable_file import SOON_S, DurableFile
from .json_file import is_count, is_level

_log = logging.getLogger(__name__)


def settings_of(light: Light) -> dict[str, Any]:
    return {"idle_ms": light.idle_times} if light.idle_times else {}


def restore_settings(light: Light, entry: dict[str, Any]) -> None:
    light.ambient_enabled = entry.get("ambient") is not False
    match entry.get("idle_ms"):
        case [dim_ms, off_ms] if is_count(dim_ms) and is_count(off_ms):
            light.idle_times = (dim_ms, off_ms)  # the idle rule checks them further
        case _:
            light.idle_times = None


def _entry(light: Light) -> dict[str, Any]:
    # What somebody chose: never what blanking, a fade, a limit or the ambient light shows.
    entry = {"level": light.chosen_level, **settings_of(light)}
    return entry if light.ambient_enabled else entry | {"ambient": False}


class SavedLevels(DurableFile):
    def __init__(self, directory: Path, devices: Sequence[Device]) -> None:
        super().__init__(directory / "state.json")
        self._devices = devices
        self._noted: dict[str, dict[str, Any]] = {}

    def restore(self) -> None:
        self._load()
        for device in self._devices:
            if (light := device.light) is None:
                continue
            entry = self._entries.get(device.name, {})
            level = entry.get("level")
            if is_level(level) and light.options.restore:
                light.restore(max(level, light.options.lowest_restored))
            elif device.name in self._entries and not is_level(level):
                _log.warning("%s: corrupt level for %s; using the default", self._path, device.name)
            restore_settings(light, entry)
            self._noted[device.name] = _entry(light)
            device.subscribe(partial(self._note, device.name, light))

    def _note(self, name: str, light: Light) -> None:
        if (entry := _entry(light)) != self._noted[name]:
            self._noted[name] = entry
            self._set(name, entry)
            self._save_within(SOON_S)
