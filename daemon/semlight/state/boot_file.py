"""A record of this boot: rewritten in place, in space taken beforehand, so that a full disk cannot
leave it out of date. A kill can tear a write in place, so a spare copy is written first.
"""

import asyncio
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import json_file

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
# Far more than an entry of boot.json can grow by while the daemon runs.
_ROOM_PER_DEVICE_BYTES = 512
_RETRY_S = 1.0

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

    def __init__(
        self,
        directory: Path,
        name: str = "boot",
        loss: str = "a restart will switch the LDOs off",
    ) -> None:
        self.header: dict[str, Any] = {}  # what the file holds beside its devices
        self._path = directory / f"{name}.json"
        self._spare = directory / f"{name}.spare"
        self._loss = loss
        self._boot_id = _boot_id()
        self._unsaved: Entries | None = None
        self._timer: asyncio.TimerHandle | None = None

    @property
    def exists(self) -> bool:
        return os.path.lexists(self._path)

    def read(self) -> Entries | None:
        """This boot's entries. None if a daemon has run in this boot, but its record is lost."""
        try:
            content = json_file.read(self._path)
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError) as error:
            try:
                content = json_file.read(self._spare)
            except (OSError, ValueError):
                _log.warning(
                    "%s is corrupt (%s), so nothing is restored from it", self._path, error
                )
                return None
        if content.pop("boot_id", None) != self._boot_id:
            return {}
        entries: Entries = content.pop("devices")
        self.header = content
        return entries

    def load(self) -> Entries | None:
        """As `read`, but None too if the daemon before us cannot have kept it up to date."""
        if entries := self.read():
            try:
                os.close(os.open(self._path, os.O_WRONLY | os.O_CLOEXEC))
            except OSError as error:
                text = "%s cannot be rewritten (%s), so nothing is restored from it"
                _log.warning(text, self._path, error.strerror)
                return None
        return entries

    def save(self, entries: Entries) -> None:
        """If this fails, it is tried again until it succeeds."""
        data = json_file.encode({**self.header, "boot_id": self._boot_id, "devices": entries})
        room_bytes = _ROOM_PER_DEVICE_BYTES * len(entries)
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
        failures = {}
        # The main copy gets what space there is first.
        for path in (self._spare, self._path) if self.exists else (self._path, self._spare):
            try:
                _overwrite(path, data, room_bytes)
            except OSError as error:
                failures[path] = error.strerror
                # An empty file still marks this as a restart, and cannot turn a rail on.
                with suppress(OSError):
                    os.truncate(path, 0)
        if self._timer:
            self._timer.cancel()
        was_failing, self._unsaved = self._unsaved is not None, None
        if self._path in failures:
            self._unsaved = entries
            self._timer = asyncio.get_running_loop().call_later(_RETRY_S, self.retry)
            if not was_failing:
                loss = self._loss if self.exists else "a restart will be taken for a boot"
                _log.warning("cannot save %s: %s; %s", self._path, failures[self._path], loss)

    def retry(self) -> None:
        if self._unsaved is not None:
            self.save(self._unsaved)
