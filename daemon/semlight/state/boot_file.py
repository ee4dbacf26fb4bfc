"""boot.json: rewritten in place, in space taken beforehand, so a full disk cannot leave it stale.

A kill can tear a write in place, so a spare copy is written first.
"""

import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import json_file

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
# Far more than an entry can grow by while the daemon runs.
_ROOM_PER_DEVICE_BYTES = 512

Entries = dict[str, dict[str, Any]]

_log = logging.getLogger(__name__)


def _boot_id() -> str:
    with suppress(OSError):
        return BOOT_ID.read_text().strip()
    return ""  # the directory itself does not outlive a boot


def _overwrite(path: Path, data: bytes, room_bytes: int) -> None:
    fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_CLOEXEC, 0o666)
    try:
        # Spaces after JSON change nothing, so growing the file can fail harmlessly at any point.
        size = os.fstat(fd).st_size
        if size < len(data):
            with suppress(OSError):
                size += os.pwrite(fd, b" " * (len(data) + room_bytes - size), size)
        padded = data.ljust(size)
        while written := os.pwrite(fd, padded, max(size, len(data)) - len(padded)):
            padded = padded[written:]
    finally:
        os.close(fd)


class BootFile:
    """Written from the event loop, so `directory` must be in memory, as /run is."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / "boot.json"
        self._spare = directory / "boot.spare"
        self._boot_id = _boot_id()
        self._failing = False

    def load(self) -> Entries | None:
        """This boot's entries. None if a daemon has run in this boot, but its record is lost."""
        try:
            content = json_file.read(self._path)
        except FileNotFoundError:
            return {}
        except (OSError, ValueError) as error:
            try:
                content = json_file.read(self._spare)
            except (OSError, ValueError):
                _log.warning("%s is corrupt (%s); the LDOs stay off", self._path, error)
                return None
        entries: Entries = content["devices"]
        return entries if content.get("boot_id") == self._boot_id else {}

    def save(self, entries: Entries) -> None:
        data = json_file.encode({"boot_id": self._boot_id, "devices": entries})
        room_bytes = _ROOM_PER_DEVICE_BYTES * len(entries)
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
        # The main copy gets what space there is first.
        for path in (self._spare, self._path) if self._path.exists() else (self._path, self._spare):
            failure = None
            try:
                _overwrite(path, data, room_bytes)
            except OSError as error:
                failure = error
                # Empty, it says that this is no fresh boot, and nothing that is out of date.
                with suppress(OSError):
                    os.truncate(path, 0)
            if path == self._path:
                if failure and not self._failing:
                    text = "cannot save %s: %s; a restart will switch the LDOs off"
                    _log.warning(text, path, failure.strerror)
                self._failing = failure is not None
