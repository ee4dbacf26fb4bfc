"""A file that outlives a power cut, and whose troubles never stop the daemon."""

import asyncio
import logging
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.worker import Worker
from . import json_file

SOON_S = 3.0  # also the shortest time between two writes of one file
_RETRY_S = 10.0

_log = logging.getLogger(__name__)


class DurableFile:
    """Each save replaces the file with a new one that is already on the disk."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._worker = Worker(path.name)  # fsync can take seconds on an SD card
        # Entries of devices that are not configured today are kept too.
        self._entries: dict[str, dict[str, Any]] = {}
        self._unsaved = self._failing = False
        self._is_ours = False  # we have read or written what is at the path
        self._due_s = math.inf
        self._due_changed = asyncio.Event()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            self._due_changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout_at(None if self._due_s == math.inf else self._due_s):
                    await self._due_changed.wait()
            if loop.time() >= self._due_s:
                await self.save()

    async def save(self) -> None:
        self._due_s = math.inf
        self._update()
        if self._unsaved:
            entries = dict(self._entries)
            error = await self._worker.run(lambda: self._write(entries))
            self._unsaved = error is not None or entries != self._entries
            if error:
                if not self._failing:
                    _log.warning("cannot save %s: %s; will keep trying", self._path, error.strerror)
                self._save_within(_RETRY_S)
            self._failing = error is not None

    def _update(self) -> None:
        """For a file whose entries change all the time: bring them up to date."""

    def _set(self, name: str, entry: dict[str, Any]) -> None:
        self._entries[name], self._unsaved = entry, True

    def _save_within(self, delay_s: float) -> None:
        if (due_s := asyncio.get_running_loop().time() + delay_s) < self._due_s:
            self._due_s = due_s
            self._due_changed.set()

    def _load(self) -> None:
        try:
            self._entries = json_file.read(self._path)["devices"]
            self._is_ours = True
        except FileNotFoundError:
            pass
        except OSError as error:
            _log.warning("cannot read %s: %s; using the defaults", self._path, error.strerror)
        except ValueError as error:
            self._set_aside()
            _log.warning("%s is corrupt (%s); using the defaults", self._path, error)

    def _set_aside(self) -> None:
        """It may be a later release's, or years of use that one bad read hid from us."""
        with suppress(OSError):
            self._path.replace(self._path.with_suffix(".unreadable"))

    def _write(self, entries: dict[str, dict[str, Any]]) -> OSError | None:
        temporary = self._path.with_suffix(".new")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                file.write(json_file.encode({"devices": entries}))
                file.flush()
                os.fsync(file.fileno())
            if not self._is_ours:
                self._set_aside()
            temporary.replace(self._path)
            self._is_ours = True
            directory = os.open(self._path.parent, os.O_RDONLY | os.O_DIRECTORY)
            try:
                os.fsync(directory)
            finally:
                os.close(directory)
        except OSError as error:
            with suppress(OSError):
                temporary.unlink()
            return error
        return None


def warn_if_read_only(directory: Path) -> None:
    nearest = next(
        each for each in (directory, *directory.absolute().parents) if os.path.exists(each)
    )
    if not os.access(nearest, os.W_OK):
        _log.warning(
            "%s cannot be written, so levels, idle times, hours of use and the fault history "
            "will not be saved for the next boot",
            directory,
        )
