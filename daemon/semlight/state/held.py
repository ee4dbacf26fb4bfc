"""holds.json: the holds that outlast a restart. It does not exist until somebody takes one."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..contract import MAX_WHY_LENGTH
from ..core.device import Device
from ..core.holds import Hold, Holds, Owner
from .boot_file import BootFile, Entries
from .json_file import is_count, is_level


def _fits_the_bus(cookie: int, hold: Hold) -> bool:
    """The bus would refuse to watch such an owner, or hang up on us for listing such a hold."""
    numbers = cookie, hold.owner.uid or 0, hold.owner.pid or 0
    return bool(
        all(0 <= number < 1 << 32 for number in numbers)
        and re.fullmatch(r":[\w.-]{1,254}", hold.owner.name, re.ASCII)
        and re.fullmatch(rf"[^\0\ud800-\udfff]{{0,{MAX_WHY_LENGTH}}}", hold.why)
    )


def _parse(device: Device, entry: Any) -> Hold | None:
    """None if it is damaged, or if the config no longer has what it held."""
    match entry:
        case {
            "owner": [str(bus_id), str(name), int() | None as uid, int() | None as pid],
            "kind": "ldo" | "limit" | "awake" as kind,
            "value": int(value),
            "why": str(why),
        }:
            leads = device.light is not None and not device.config.options.follows
            if value in device.regulators if kind == "ldo" else leads and is_level(value):
                return Hold(Owner(bus_id, name, uid, pid), device, kind, value, why)
    return None


class HoldRecord:
    def __init__(self, directory: Path, holds: Holds) -> None:
        self._file = BootFile(directory, "holds", "a restart will end the holds")
        self._holds = holds

    def restore(self, continued: Mapping[str, Device]) -> None:
        """`continued` has the devices whose own record was sound, by their names in it."""
        entries = self._file.load() or {}
        if is_count(last := self._file.header.get("last_cookie")):
            self._holds.last_cookie = last
        for name in entries.keys() & continued.keys():
            device = continued[name]
            for key, entry in entries[name].items():
                cookie = int(key) if re.fullmatch("[0-9]{1,10}", key) else -1
                hold = _parse(device, entry)
                if hold and _fits_the_bus(cookie, hold) and cookie not in self._holds.by_cookie:
                    self._holds.add(cookie, hold)
                else:
                    text = "%s: hold %.20r ends: its record is damaged, or the config has changed"
                    device.log.warning(text, device.name, key)

    def start(self) -> None:
        self._holds.on_change.append(self._save)
        if self._file.exists:
            self._save()

    def close(self) -> None:
        self._file.retry()

    def _save(self) -> None:
        entries: Entries = {}
        for cookie, hold in self._holds.by_cookie.items():
            # A torch goes out at a restart, and a hold that may yet fail must not come back.
            if hold.kind != "torch" and cookie not in self._holds.pending:
                entry = {"owner": hold.owner, "kind": hold.kind, "value": hold.value}
                entries.setdefault(hold.device.name, {})[str(cookie)] = entry | {"why": hold.why}
        self._file.header["last_cookie"] = self._holds.last_cookie
        self._file.save(entries)
