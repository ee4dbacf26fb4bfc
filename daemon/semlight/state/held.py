"""holds.json: the holds that outlast a restart. It does not exist until somebody takes one."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.device import Device
from ..core.holds import Hold, Holds, Owner
from .boot_file import BootFile, Entries
from .json_file import is_count, is_level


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
            for cookie, entry in entries[name].items():
                with suppress(ValueError):
                    if hold := _parse(continued[name], entry):
                        self._holds.add(int(cookie), hold)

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
