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


def _configured(device: Device, number: int) -> dict[str, Any]:
    settings = device.config.settings.ldos[number]
    return {"config_microvolts": settings.default_uv, "config_boot_on": settings.boot_on}


def _entry(device: Device) -> dict[str, Any]:
    ldos = device.regulators
    live = any(ldo.enabled for ldo in ldos.values())
    return {
        "chip": device.config.chip,
        **({"level": device.light.level, "powered": device.light.powered} if device.light else {}),
        "ldos": {
            str(n): {"enabled": ldo.enabled, "microvolts": ldo.voltage_uv, **_configured(device, n)}
            for n, ldo in ldos.items()
        },
        # Whether our successor may take them on trust, should we die now.
        "ldos_certain": live and device.online and not device.in_command,
    }


def _ldo_part(entry: dict[str, Any]) -> dict[str, Any]:
    return {"ldos": entry.get("ldos", {}), "ldos_certain": entry.get("ldos_certain", False)}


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
            device.subscribe(partial(self._note, device))

    def save(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
        self._next_save_s = asyncio.get_running_loop().time() + _LEVEL_INTERVAL_S
        self._file.save({"boot_id": self._boot_id, "devices": self._entries})

    def _restore(self, device: Device, entry: dict[str, Any]) -> None:
        if device.light and is_level(level := entry.get("level")):
            device.light.restore(level, powered=entry.get("powered") is not False)
        try:
            saved = {
                int(number): (ldo["enabled"] is True, int(ldo["microvolts"]))
                for number, ldo in entry["ldos"].items()
            }
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            return
        for number in saved.keys() & device.regulators.keys():
            ldo, then = device.regulators[number], entry["ldos"].get(str(number), {})
            was_on, was_uv = saved[number]
            # What has been edited in the config since wins, but switches nothing off.
            edited = {
                key for key, now in _configured(device, number).items() if then.get(key) != now
            }
            ldo.enabled = was_on or (ldo.enabled and "config_boot_on" in edited)
            if was_uv in ldo.allowed_uv and "config_microvolts" not in edited:
                ldo.voltage_uv = was_uv
            elif was_on and was_uv != ldo.voltage_uv:
                text = "%s: ldo%d goes from %d to %d µV, as the config now says"
                device.log.warning(text, device.name, number, was_uv, ldo.voltage_uv)
        if device.chip.regulators and entry.get("ldos_certain") is True:
            device.chip.regulators.inherit({n: uv for n, (on, uv) in saved.items() if on})

    def _note(self, device: Device) -> None:
        entry, old = _entry(device), self._entries.get(device.name, {})
        if not device.tried.is_set():
            entry |= _ldo_part(old)  # the chip still holds what it held
        if entry == old:
            return
        self._entries[device.name] = entry
        if _ldo_part(entry) != _ldo_part(old):
            self.save()  # before the write begins, and before the caller has its reply
        elif self._timer is None:
            self._timer = asyncio.get_running_loop().call_at(self._next_save_s, self.save)
