"""holds.json: the holds, for the next run. The file does not exist until somebody takes a hold."""

import json
import logging
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..contract import MAX_LEVEL, MAX_WHY_LENGTH
from ..core.device import Device
from ..core.holds import Ending, Hold, Holds, Kind, Owner
from ..core.problems import Problems
from ..parts import Parts
from .boot_file import VERSION, BootFile, boot_id, is_up_to_date, read_boot_file
from .json_file import checked, devices_in
from .record import Entry

HOLDS_FILE = "holds.json"

_log = logging.getLogger(__name__)


class _SavedHold(NamedTuple):
    cookie: int
    place: str  # the device's wiring; in version 1, its name
    owner: Owner
    kind: Kind
    value: int
    why: str
    by_polkit: bool = False


def _fits_the_bus(cookie: int, owner: Owner) -> bool:
    """Whether D-Bus accepts these values. A bad name or number could get us disconnected."""
    numbers = cookie, owner.uid or 0, owner.pid or 0
    return max(numbers) < 1 << 32 and bool(re.fullmatch(r":[\w.-]{1,254}", owner.name, re.ASCII))


def _is_sound(hold: _SavedHold) -> bool:
    return _fits_the_bus(hold.cookie, hold.owner) and len(hold.why) <= MAX_WHY_LENGTH


def _is_possible(device: Device, cookie: int, kind: Kind, value: int) -> bool:
    if kind == "ldo":
        return value in device.regulators
    if kind == "torch":  # only a reload leaves the torch lit
        return device.flash is not None and device.flash.state.holder == cookie
    takes_it = kind == "limit" or not device.config.options.follows
    return device.light is not None and takes_it and value <= MAX_LEVEL


def _as_version_2(content: dict[str, Any]) -> dict[str, Any]:
    if content["version"] == 1:
        content["holds"] = [
            [int(cookie), name, *(hold.get(key) for key in ("owner", "kind", "value", "why"))]
            for name, holds in devices_in(content).items()
            for cookie, hold in holds.items()
            if isinstance(hold, dict)
        ]
    if not isinstance(content.get("holds"), list):
        raise ValueError("no list of holds")
    return content


def restore_holds(directory: Path, holds: Holds, continued: Mapping[Parts, Entry]) -> None:
    """Restore the saved holds. `continued` has the devices whose own record was valid."""
    path = directory / HOLDS_FILE
    content = read_boot_file(path, _as_version_2, None)
    if not content or not is_up_to_date(path):
        return
    by_name = content["version"] == 1
    devices = {e.name if by_name else parts.wiring: parts.device for parts, e in continued.items()}
    holds.last_cookie = checked(int, content.get("last_cookie")) or 0
    untold = checked(tuple[Ending, ...], content.get("untold")) or ()
    holds.untold += [each for each in untold if _fits_the_bus(each.cookie, each.owner)]
    for saved in (checked(_SavedHold, each) for each in content["holds"]):
        if not saved or not _is_sound(saved) or saved.cookie in holds.by_cookie:
            _log.warning("a hold ends, because its record in %s is damaged", path)
            continue
        cookie, place, owner, kind, value, why, by_polkit = saved
        device = devices.get(place)
        if device and _is_possible(device, cookie, kind, value):
            holds.add(cookie, Hold(owner, device, kind, value, why, by_polkit))
        else:
            holds.untold.append(Ending(cookie, owner, "it could not be kept over a restart"))
    holds.doubt_owners()


class HoldRecord:
    def __init__(
        self, directory: Path, holds: Holds, parts: Sequence[Parts], problems: Problems
    ) -> None:
        self._file = BootFile(directory / HOLDS_FILE, problems, "a restart will end the holds")
        self._holds = holds
        self._wirings = {each.device: each.wiring for each in parts}
        holds.on_change.append(self._save)
        if holds.by_cookie or os.path.lexists(directory / HOLDS_FILE):
            self._save()

    def close(self) -> None:
        self._holds.on_change.remove(self._save)
        self._file.retry()

    def _save(self) -> None:
        holds = self._holds
        granted = [
            (cookie, self._wirings[hold.device], hold.owner, *hold[2:])
            for cookie, hold in holds.by_cookie.items()
            if cookie not in holds.pending  # a restart must not restore a hold that may still fail
        ]
        head = {"version": VERSION, "boot_id": boot_id(), "last_cookie": holds.last_cookie}
        content = head | {"holds": granted, "untold": holds.untold}
        self._file.save(json.dumps(content).encode() + b"\n")
