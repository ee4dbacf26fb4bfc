"""A file that survives a power cut. A failure to read or save it never stops the daemon.

The file may appear or change while the daemon runs, as when its partition is mounted late. So it is
read again before every save, and whatever is new in it is merged before anything is written.

The file lists each entry under its device's name. But an entry is matched to a chip by its wiring,
so a device can be renamed.
"""

import asyncio
import json
import logging
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.problems import Problems
from ..core.worker import Worker
from ..parts import Parts
from . import json_file

SOON_S = 3.0  # also the shortest time between two writes of one file
_VERSION = 1
_RETRY_S = 10.0
# After the start, the file is read again at intervals that double, to find a late mount.
_FIRST_LOOK_S, _LAST_LOOK_S = 0.5, 300.0
_KEPT_ASIDE = 4

Entry = dict[str, Any]

_log = logging.getLogger(__name__)


def _assign(entries: dict[str, Entry], all_parts: Sequence[Parts]) -> dict[Parts, Entry]:
    """Take each device's entry out of `entries`."""
    names = {str(entry.get("wiring")): name for name, entry in entries.items() if "wiring" in entry}
    own = {p: entries.pop(names[p.wiring]) for p in all_parts if p.wiring in names}
    # Fall back to the name if no wiring was saved, or if an I2C bus has a new number.
    for parts in all_parts:
        entry, chip = entries.get(parts.device.name), parts.device.config.chip
        if parts not in own and entry is not None and entry.get("chip", chip) == chip:
            own[parts] = entries.pop(parts.device.name)
    return own


def _place(entry: Entry) -> object:
    return str(entry["wiring"]) if "wiring" in entry else None


class DurableFile:
    """Each save writes and syncs a new file, and then renames it over the old file."""

    def __init__(self, path: Path, parts: Sequence[Parts], problems: Problems) -> None:
        self._path = path
        self._parts = parts
        self._problems = problems
        self._worker = Worker(path.name)  # fsync can take seconds on an SD card
        self._others: dict[object, tuple[str, Entry]] = {}  # entries of devices not in the config
        self._seen: bytes | None = None  # what we last read from the file, or wrote to it
        self._stored: dict[str, Entry] = {}  # the same, as entries
        self._is_corrupt = False
        self._may_stay_read_only = False
        self._due_s = math.inf
        self._due_changed = asyncio.Event()

    def load(self) -> None:
        try:
            self._take_in(json_file.read_bytes(self._path))
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            _log.warning("cannot read %s yet: %s", self._path, error.strerror)
        # Save soon if an entry's wiring is missing or outdated. Otherwise a renamed device would
        # lose its entry.
        places = {name: _place(entry) for name, entry in self._entries().items()}
        if self._is_corrupt or any(_place(e) != places.get(n) for n, e in self._stored.items()):
            self._save_within(SOON_S)

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        self._may_stay_read_only = json_file.is_read_only(self._path.parent)
        if self._may_stay_read_only:
            _log.info("%s is read-only, so nothing in it is saved for the next boot", self._path)
        began_s, look_s = loop.time(), _FIRST_LOOK_S
        while True:
            self._due_changed.clear()
            due_s = min(self._due_s, began_s + look_s)
            with suppress(TimeoutError):
                async with asyncio.timeout_at(None if due_s == math.inf else due_s):
                    await self._due_changed.wait()
            if loop.time() >= self._due_s:
                await self.save()
            elif loop.time() >= began_s + look_s:
                look_s = look_s * 2 if look_s < _LAST_LOOK_S else math.inf
                with suppress(OSError):
                    await self._exchange(None)

    async def save(self) -> None:
        self._due_s = math.inf
        try:
            # If the file has changed, it is merged instead of written. Then try again with the
            # merged entries.
            while not await self._exchange(self._entries()):
                pass
        except OSError as error:
            if not (self._may_stay_read_only and json_file.is_read_only(self._path.parent)):
                text = f"cannot save {self._path}: {error.strerror}; check its file system"
                self._problems.set("save-failing", text, about=str(self._path))
            self._save_within(_RETRY_S)
        else:
            self._problems.clear("save-failing", about=str(self._path))

    def _merge(self, parts: Parts, entry: Entry) -> None:
        raise NotImplementedError

    def _entry(self, parts: Parts) -> Entry:
        """Empty if there is nothing to save."""
        raise NotImplementedError

    def _save_within(self, delay_s: float) -> None:
        if (due_s := asyncio.get_running_loop().time() + delay_s) < self._due_s:
            self._due_s = due_s
            self._due_changed.set()

    def _entries(self) -> dict[str, Entry]:
        entries = {
            parts.device.name: entry | {"chip": parts.device.config.chip, "wiring": parts.wiring}
            for parts in self._parts
            if (entry := self._entry(parts))
        }
        for name, entry in self._others.values():
            while name in entries:  # a device on other wiring has this name now
                name += "~"
            entries[name] = entry
        return entries

    def _take_in(self, data: bytes) -> None:
        self._seen = data
        try:
            self._stored = json_file.devices_in(json_file.decode(data, _VERSION))
        except ValueError as error:
            _log.warning("%s is corrupt (%s), and will be set aside", self._path, error)
            self._stored, self._is_corrupt = {}, True
        else:
            self._is_corrupt, entries = False, dict(self._stored)
            for parts, entry in _assign(entries, self._parts).items():
                self._merge(parts, entry)
            self._others |= {_place(e) or (name,): (name, e) for name, e in entries.items()}

    async def _exchange(self, entries: dict[str, Entry] | None) -> bool:
        """Save these entries if needed. Return False if the file had changed and was merged."""
        data = None
        if entries is not None and (entries != self._stored or self._is_corrupt):
            data = json.dumps({"version": _VERSION, "devices": entries}).encode() + b"\n"
        seen, set_aside = self._seen, self._is_corrupt
        found = await self._worker.run(lambda: _write_unless_new(self._path, seen, data, set_aside))
        if found is not None:
            self._take_in(found)
            self._save_within(SOON_S)
        elif data and entries is not None:
            self._seen, self._stored, self._is_corrupt = data, entries, False
            self._may_stay_read_only = False
        return found is None


def _write_unless_new(
    path: Path, seen: bytes | None, data: bytes | None, set_aside: bool
) -> bytes | None:
    """Write `data`, unless the file differs from `seen`. In that case, return its content."""
    if data:
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.parent.is_dir():
        return None
    # Use one descriptor for the directory, so that a mount between the read and the write cannot
    # make them reach different files.
    directory = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY | os.O_CLOEXEC)
    try:
        with suppress(FileNotFoundError):
            if (found := json_file.read_bytes(path.name, directory)) != seen:
                return found
            if data and set_aside:
                _set_aside(path, directory)
        if data:
            _replace(path, directory, data)
    finally:
        os.close(directory)
    return None


def _set_aside(path: Path, directory: int) -> None:
    """Rename an unreadable file, which may be from a later release or have years of usage.

    When all the names are taken, the newest such file is replaced.
    """
    names = [f"{path.stem}.unreadable{f'.{n}' * (n > 0)}" for n in range(_KEPT_ASIDE)]
    present = os.listdir(directory)
    free = next((name for name in names if name not in present), names[-1])
    os.replace(path.name, free, src_dir_fd=directory, dst_dir_fd=directory)


def _replace(path: Path, directory: int, data: bytes) -> None:
    temporary = f"{path.stem}.new"
    flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_CLOEXEC
    try:
        with open(os.open(temporary, flags, 0o666, dir_fd=directory), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path.name, src_dir_fd=directory, dst_dir_fd=directory)
    except OSError:
        with suppress(OSError):
            os.unlink(temporary, dir_fd=directory)
        raise
    os.fsync(directory)
