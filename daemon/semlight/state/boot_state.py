"""What a restart must not change: level, power, zones, LDOs and the flash's rest."""

import asyncio
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..core.device import Device
from ..core.holds import Holds
from ..core.rails import Regulator
from .boot_file import BootFile, Entries
from .held import HoldRecord
from .json_file import is_count, is_level
from .saved_levels import restore_settings, settings_of

_LEVEL_INTERVAL_S = 0.05
# Saved before the write that they announce begins, and before its caller has the reply.
_LDO_KEYS = ("ldos_certain", "live_microvolts")
_URGENT_KEYS = ("ldos", *_LDO_KEYS, "flash_rest_until_s", "flash_off", "awaits_hand_over")

_Entry = dict[str, Any]


def _configured(device: Device, ldo: Regulator) -> _Entry:
    settings = device.config.settings.ldos[ldo.number]
    return {"config_microvolts": settings.default_uv, "config_boot_on": settings.boot_on}


def _restore_light(device: Device, entry: _Entry) -> None:
    if light := device.light:
        level, chosen = entry.get("level"), entry.get("chosen_level")
        light.restore(
            level if is_level(level) else light.level,
            powered=entry.get("powered") is not False,
            chosen_level=chosen if is_level(chosen) else None,
        )
        # A record that release 0.2.0 wrote knows nothing of idle times.
        restore_settings(light, {"ambient": light.ambient_enabled, **settings_of(light), **entry})
        match entry.get("ambient_preference"):
            case [int() | float() as lux, level] if 0 <= lux <= 1e9 and is_level(level) and level:
                light.ambient_preference = (lux, level)
    if device.sinks and isinstance(dark := entry.get("dark_sinks"), list):
        device.sinks.lit = frozenset(sink for sink in device.sinks.wired if sink not in dark)


def _restore_ldos(device: Device, entry: _Entry) -> bool:
    """False if the entry is damaged."""
    try:
        saved = {
            int(number): (ldo["enabled"] is True, int(ldo["microvolts"]), ldo)
            for number, ldo in entry["ldos"].items()
        }
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        _keep_ldos_off(device)
        return False
    for number in saved.keys() & device.regulators.keys():
        ldo, (was_on, was_uv, then) = device.regulators[number], saved[number]
        # What has been edited in the config since wins, but switches nothing off.
        edited = {key for key, now in _configured(device, ldo).items() if then.get(key) != now}
        ldo.requested = was_on or (ldo.requested and "config_boot_on" in edited)
        if was_uv in ldo.allowed_uv and "config_microvolts" not in edited:
            ldo.voltage_uv = was_uv
        elif was_on and was_uv != ldo.voltage_uv:
            text = "%s: ldo%d goes from %d to %d µV, as the config now says"
            device.log.warning(text, device.name, number, was_uv, ldo.voltage_uv)
    if driver := device.chip.regulators:
        if entry.get("ldos_certain") is True:
            driver.inherit({n: uv for n, (on, uv, _) in saved.items() if on})
        elif isinstance(live := entry.get("live_microvolts"), dict):
            driver.inherit({n: live[str(n)] for n in saved if is_count(live.get(str(n)))})
    return True


def _live_rails(device: Device) -> _Entry:
    """What our successor may take on trust, should we die now."""
    ldos = device.regulators.values()
    live = {str(ldo.number): ldo.written_uv for ldo in ldos if ldo.written_uv}
    changing = device.in_command or (device.rails and device.rails.changing)
    if changing or not (live and device.online):
        return {"ldos_certain": False}
    if all(ldo.enabled == ldo.requested for ldo in ldos):
        return {"ldos_certain": True}
    # Under a key of its own, since release 0.2.0 would take a held rail for one that is off.
    return {"ldos_certain": False, "live_microvolts": live}


def _keep_ldos_off(device: Device) -> None:
    """Somebody may have switched one off since the boot, so boot_on no longer speaks for it."""
    for ldo in device.regulators.values():
        ldo.requested = False


class BootState:
    """Kept for this boot only, and for the chip that it was about: one with the same wiring."""

    def __init__(
        self, directory: Path, devices: Sequence[Device], holds: Holds, *, simulated: bool
    ) -> None:
        self._file = BootFile(directory)
        self._held = HoldRecord(directory, holds)
        self._devices = devices
        self._simulated = simulated
        self._wirings = {device.name: self._wiring(device) for device in devices}
        self._entries: Entries = {}
        self._stale: set[Device] = set()  # whose entries the next save must build anew
        self._timer: asyncio.TimerHandle | None = None
        self._next_save_s = 0.0

    def restore(self) -> None:
        """Writes nothing, since another daemon may yet turn out to be running."""
        entries, continued = self._file.load(), {}
        for device in self._devices:
            old_name, entry = self._find(device, entries or {})
            if entries is None or (entry and not entry.get("awaits_hand_over")):
                device.awaits_hand_over = False
            if entries is None:
                _keep_ldos_off(device)
            elif entry:
                _restore_light(device, entry)
                if _restore_ldos(device, entry):
                    continued[old_name] = device
                until_s = entry.get("flash_rest_until_s")
                if device.flash and type(until_s) is float and math.isfinite(until_s):
                    device.flash.restore_rest(until_s)
            self._entries[device.name] = entry
        self._held.restore(continued)

    def start(self) -> None:
        """Before the devices run."""
        for device in self._devices:
            self._entries[device.name] = self._entry(device, self._entries[device.name])
            device.subscribe(partial(self._note, device))
        self._save()
        self._held.start()

    def close(self) -> None:
        """After the devices have shut down."""
        for device in self._devices:
            if device.flash and device.online and not device.flash.driver.may_be_lit:
                self._entries.get(device.name, {}).pop("flash_off", None)
        if self._entries:
            self._save()
        self._held.close()

    def _wiring(self, device: Device) -> str:
        settings = device.config.settings
        place = dict(settings.claims()).get("i2c_address", settings.adapter)
        return f"simulated {place}" if self._simulated else place

    def _find(self, device: Device, entries: Entries) -> tuple[str, _Entry]:
        wiring = self._wirings[device.name]
        for name, entry in entries.items():
            # Release 0.1.0 recorded no wiring, and there the name has to do.
            same = entry["wiring"] == wiring if "wiring" in entry else name == device.name
            if same and entry.get("chip") == device.config.chip:
                return name, entry
        return "", {}

    def _entry(self, device: Device, old: _Entry) -> _Entry:
        ldos = device.regulators.values()
        entry: _Entry = {
            "chip": device.config.chip,
            "wiring": self._wirings[device.name],
            "ldos": {
                str(ldo.number): {
                    "enabled": ldo.requested and not ldo.switching_off,
                    "microvolts": ldo.voltage_uv,
                    **_configured(device, ldo),
                }
                for ldo in ldos
            },
            **_live_rails(device),
        }
        if not device.tried.is_set() and old.get("ldos") == entry["ldos"]:
            entry |= {key: old[key] for key in _LDO_KEYS if key in old}  # the chip is untouched
        if device.awaits_hand_over:
            entry["awaits_hand_over"] = True
        if light := device.light:
            entry |= {"level": light.level, "powered": light.powered}
            entry |= {"chosen_level": light.chosen_level, "ambient": light.ambient_enabled}
            entry["idle_ms"] = light.idle_times
            if light.ambient_preference:
                entry["ambient_preference"] = light.ambient_preference
        if device.sinks:
            entry["dark_sinks"] = sorted(set(device.sinks.wired) - device.sinks.lit)
        if device.flash:
            entry["flash_rest_until_s"] = device.flash.state.rest_until_s
            if not self._simulated:
                entry["flash_off"] = device.flash.driver.off_write._asdict()
        return entry

    def _note(self, device: Device) -> None:
        old = self._entries[device.name]
        if self._timer and not (old["ldos"] or device.flash or "awaits_hand_over" in old):
            self._stale.add(device)  # nothing about it is urgent, and a save is due anyway
            return
        entry = self._entries[device.name] = self._entry(device, old)
        if entry == old:
            return
        if any(entry.get(key) != old.get(key) for key in _URGENT_KEYS):
            self._save()
        elif self._timer is None:
            self._timer = asyncio.get_running_loop().call_at(self._next_save_s, self._save)

    def _save(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
        while self._stale:
            device = self._stale.pop()
            self._entries[device.name] = self._entry(device, self._entries[device.name])
        self._next_save_s = asyncio.get_running_loop().time() + _LEVEL_INTERVAL_S
        self._file.save(self._entries)
