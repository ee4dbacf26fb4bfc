"""What a restart must not change: level, power and LDOs. Kept for this boot only."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..core.device import Device
from .json_file import JsonFile
from .saved_levels import is_level

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_LEVEL_INTERVAL_S = 0.05


def _boot_id() -> str:
    with suppress(OSError):
        return BOOT_ID.read_text().strip()
    return ""  # the directory itself does not outlive a boot


def _entry(device: Device) -> dict[str, Any]:
    return {
        "chip": device.config.chip,
        "level": device.light.level,
        "powered": device.light.powered,
        "ldos": {
            str(number): {"enabled": ldo.enabled, "microvolts": ldo.voltage_uv}
            for number, ldo in device.regulators.items()
        },
    }


class BootState:
    """Writes from the event loop, so `directory` must be in memory, as /run is."""

    def __init__(self, directory: Path, devices: Sequence[Device]) -> None:
        self._file = JsonFile(directory / "boot.json", durable=False)
        self._devices = devices
        self._boot_id = _boot_id()
        self._entries: dict[str, dict[str, Any]] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._next_save_s = 0.0

    def restore(self) -> None:
        content = self._file.load()
        entries = content["devices"] if content.get("boot_id") == self._boot_id else {}
        for device in self._devices:
            entry = entries.get(device.name, {})
            if entry.get("chip") == device.config.chip:
                self._restore(device, entry)
                self._entries[device.name] = entry
            device.writer.observers.append(partial(self._note, device))

    def save(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
        self._next_save_s = asyncio.get_running_loop().time() + _LEVEL_INTERVAL_S
        self._file.save({"boot_id": self._boot_id, "devices": self._entries})

    def _restore(self, device: Device, entry: dict[str, Any]) -> None:
        if is_level(level := entry.get("level")):
            device.light.level = level
        device.light.powered = entry.get("powered") is not False
        try:
            saved = {
                int(number): (ldo["enabled"] is True, int(ldo["microvolts"]))
                for number, ldo in entry["ldos"].items()
            }
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            return
        for number, ldo in device.regulators.items():
            # A window that the config has narrowed since wins.
            if number in saved and saved[number][1] in ldo.allowed_uv:
                ldo.enabled, ldo.voltage_uv = saved[number]
        if device.chip.regulators:
            device.chip.regulators.inherit({n: uv for n, (on, uv) in saved.items() if on})

    def _note(self, device: Device) -> None:
        entry, old = _entry(device), self._entries.get(device.name, {})
        if not device.writer.online:
            # The chip has not been given the LDOs that we want, so it holds what it held.
            entry["ldos"] = old.get("ldos", {})
        if entry == old:
            return
        self._entries[device.name] = entry
        if entry["ldos"] != old.get("ldos", {}):
            self.save()  # before the caller has its reply
        elif self._timer is None:
            self._timer = asyncio.get_running_loop().call_at(self._next_save_s, self.save)
