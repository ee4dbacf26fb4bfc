"""The record of this boot: one file for each device, boot.NUMBER.json, and its one reader.

A record has all the state that a restart must not change. It identifies its chip by the wiring.
Because each device has its own file, the cost of a save does not grow with the number of devices.
"""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from semlight_drivers.chips.base import I2cWrite

from ..config.model import Config, DeviceConfig
from ..core.fault_history import FaultEvent
from ..core.light import SavedLight
from ..core.saved import SavedAmbient, SavedFlash, SavedIdle, SavedLdo, SavedThermal
from ..core.usage import SavedUsage
from .boot_file import VERSION, boot_id, read_boot_file
from .json_file import checked, devices_in

# This prefix marks the wiring of a simulated chip, so that its record never applies to a real chip.
SIMULATED = "simulated "
REMOVED = "removed"  # a key in the table of a device that has left the config
# Version 1 had one file for all devices, and a spare copy of that file.
VERSION_1_FILES = ("boot.json", "boot.spare")
_encode = json.JSONEncoder(check_circular=False, separators=(",", ":")).encode


class Record(NamedTuple):
    """A device's state. A damaged field reads as None. If `ldos` is None, the LDOs stay off."""

    awaits_hand_over: bool | None = None
    asleep_after_s: float | None = None  # if asleep: the time that the system had spent suspended
    light: SavedLight | None = None
    dark_sinks: tuple[int, ...] | None = None
    ldos: dict[int, SavedLdo] | None = None
    flash_rest_until_s: float | None = None
    # Set only while the flash may be lit. The systemd unit searches the files for this key.
    flash_off: I2cWrite | None = None
    flash: SavedFlash | None = None  # set only during a reload
    faults: tuple[str, ...] | None = None
    fault_events: tuple[FaultEvent, ...] | None = None  # the latest, which may not be on disk yet
    resets_s: tuple[float, ...] | None = None
    settings: dict[str, int | None] | None = None  # see `Known` in saved_levels.py
    idle: SavedIdle | None = None
    ambient: SavedAmbient | None = None
    thermal: SavedThermal | None = None
    usage: SavedUsage | None = None


class Entry(NamedTuple):
    """One device's file."""

    path: Path
    name: str
    chip: str
    wiring: str | None  # release 0.1.0 recorded none
    table: dict[str, Any] | None  # the device's config, in case it leaves the config file
    record: Record


class Found(NamedTuple):
    directory: Path | None
    entries: list[Entry]
    lost: list[Path]  # unreadable records; they only show that a daemon has run in this boot
    is_whole: bool = True  # false if this is one device alone; holds are then not restored
    is_reload: bool = False  # only a reload may leave a torch on


def wiring_of(config: DeviceConfig, *, simulated: bool) -> str:
    place = dict(config.settings.claims()).get("i2c_address", config.settings.adapter)
    return SIMULATED + place if simulated else place


class Encoder:
    """Encodes one device's record. Every request needs that, so unchanged fields are reused."""

    def __init__(self, name: str, chip: str, wiring: str, table: object) -> None:
        head = {"version": VERSION, "boot_id": boot_id(), "name": name, "chip": chip}
        # Escape "flash_off" in the user's text, so that a search for that key cannot match it.
        text = _encode(head | {"wiring": wiring, "table": table})
        self._head = text.replace("flash_off", "flash\\u005foff")[:-1]
        self._last = Record()
        self._members: dict[str, str] = {}

    def encode(self, record: Record) -> bytes:
        for key, old, new in zip(Record._fields, self._last, record, strict=True):
            if new == old:
                continue
            if new is None:
                del self._members[key]
            else:
                self._members[key] = f'"{key}":{_encode(new)}'
        self._last = record
        return f'{self._head},"record":{{{",".join(self._members.values())}}}}}\n'.encode()


def device_files(directory: Path) -> list[Path]:
    with suppress(OSError):
        names = sorted(os.listdir(directory))
        return [directory / name for name in names if re.fullmatch(r"boot\.\d+\.json", name)]
    return []


def read_records(directory: Path) -> Found:
    found = Found(directory, [], [])
    for path in device_files(directory):
        entries = read_boot_file(path, lambda content: [_entry(path, content)], [])  # noqa: B023
        found.entries.extend(entries or ())
        found.lost.extend([path] if entries is None else ())
    # Version 1 files are removed after their conversion. So if one exists, it is the newest record.
    for path in (directory / name for name in VERSION_1_FILES):
        entries = read_boot_file(path, lambda content: _version_1(path, content), [])  # noqa: B023
        if entries is not None:
            return Found(directory, entries, []) if entries else found
        found.lost.append(path)
    return found


def removed_entries(found: Found, config: Config, *, simulated: bool) -> list[Entry]:
    """The entries of devices that have left the config, and that no earlier start has handled."""
    wirings = {wiring_of(device, simulated=simulated) for device in config.devices}
    return [
        entry
        for entry in found.entries
        if entry.wiring
        and entry.wiring not in wirings
        and entry.wiring.startswith(SIMULATED) == simulated
        and (needs_a_daemon(entry) or (entry.table and REMOVED not in entry.table))
    ]


def needs_a_daemon(entry: Entry) -> bool:
    """Whether the device may have something on that must not be left unwatched."""
    ldos, table = entry.record.ldos, entry.table or {}
    ldo_on = ldos is None or any(ldo.requested or ldo.live_uv != 0 for ldo in ldos.values())
    dims = bool(table.keys() & {"thermal", "idle", "drm_connector"}) and REMOVED not in table
    return ldo_on or dims or entry.record.flash_off is not None


def _entry(path: Path, content: dict[str, Any]) -> Entry:
    match content:
        case {
            "name": str(name),
            "chip": str(chip),
            "wiring": str() | None as wiring,
            "table": dict() | None as table,
            "record": dict(fields),
        }:
            kinds = Record.__annotations__.items()
            record = Record(
                *(checked(kind, fields[key]) if key in fields else None for key, kind in kinds)
            )
            return Entry(path, name, chip, wiring, table, record)
    raise ValueError("not a device's record")


def _version_1(path: Path, content: dict[str, Any]) -> list[Entry]:
    entries = []
    for name, old in devices_in(content).items():
        level, flash_off = old.get("level"), old.get("flash_off")
        fields: dict[str, Any] = old | {
            "light": [
                [level],
                old.get("chosen_level", level),
                old.get("powered") is not False,
                [],
                {},
                "restore",
            ],
            "ldos": _version_1_ldos(old),
            "flash_off": [*flash_off.values()] if isinstance(flash_off, dict) else None,
            "idle": [old["idle_ms"], None] if "idle_ms" in old else None,
            "ambient": [old["ambient"], old.get("ambient_preference")]
            if "ambient" in old
            else None,
        }
        head = {"name": name, "chip": old.get("chip"), "wiring": old.get("wiring"), "table": None}
        entries.append(_entry(path, head | {"record": fields}))
    return entries


def _version_1_ldos(old: dict[str, Any]) -> dict[str, list[object]] | None:
    with suppress(AttributeError, KeyError, TypeError):
        live_uv = old.get("live_microvolts")
        if old.get("ldos_certain") is True:
            live_uv = {n: ldo["microvolts"] * ldo["enabled"] for n, ldo in old["ldos"].items()}
        return {
            number: [
                ldo["enabled"],
                ldo["microvolts"],
                ldo.get("config_microvolts", 0),
                ldo.get("config_boot_on", False),
                None if live_uv is None else live_uv.get(number, 0),
            ]
            for number, ldo in old["ldos"].items()
        }
    return None
