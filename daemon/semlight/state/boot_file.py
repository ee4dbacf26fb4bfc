"""A file in the runtime directory that is never half-written, and never silently out of date.

Linux completes a write within one page even if the writer is killed. An existing file's page also
needs no new space, so such a write works on a full disk. A file that fits one page is therefore
rewritten in place, and a larger file is replaced.

If a save fails, the file is emptied, because an outdated record could switch an LDO back on.
"""

import asyncio
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..core.problems import Problems
from . import json_file

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
VERSION = 2
_PAGE_BYTES = 4096
_RETRY_S = 1.0

_log = logging.getLogger(__name__)


@cache
def boot_id() -> str:
    """The kernel's boot ID, or empty if it is hidden, as it is in the systemd service.

    That is safe, because the runtime directory is empty after a reboot.
    """
    with suppress(OSError):
        return BOOT_ID.read_text().strip()
    return ""


def read_boot_file(path: Path, interpret: Callable[[dict[str, Any]], Any], absent: Any) -> Any:
    """Return the interpreted file, `absent` if this boot has none, or None if it is corrupt."""
    try:
        content = json_file.decode(json_file.read_bytes(path), 1, VERSION)
        if (written_in := content.get("boot_id")) and boot_id() and written_in != boot_id():
            return absent
        return interpret(content)
    except (FileNotFoundError, NotADirectoryError):
        return absent
    except (OSError, ValueError) as error:
        _log.warning("%s is corrupt (%s), so nothing is restored from it", path, error)
        return None


def is_up_to_date(path: Path) -> bool:
    """False if the file is not writable, because the last run then could not update it."""
    if not (is_writable := os.access(path, os.W_OK)):
        _log.warning("%s cannot be rewritten, so nothing is restored from it", path)
    return is_writable


class BootFile:
    """The event loop writes this file, so its directory must be in memory, as /run is."""

    def __init__(self, path: Path, problems: Problems, loss: str) -> None:
        self._path = path
        self._name = str(path)
        self._problems = problems
        self._loss = loss
        self._size_bytes: int | None = None
        self._unsaved: bytes | None = None
        self._timer: asyncio.TimerHandle | None = None

    def save(self, data: bytes) -> None:
        """Save the data. A failed save is tried again until it succeeds."""
        try:
            self._write(data)
        except OSError as error:
            # An empty file still marks the next start as a restart.
            with suppress(OSError):
                os.truncate(self._path, 0)
            self._size_bytes, self._unsaved = None, data
            if self._timer is None:
                self._timer = asyncio.get_running_loop().call_later(_RETRY_S, self.retry)
            text = f"cannot save {self._path}: {error.strerror}; {self._loss}"
            self._problems.set("save-failing", text, about=self._name)
        else:
            if self._unsaved is not None:
                self._unsaved = None
                self._problems.clear("save-failing", about=self._name)

    def retry(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
        if self._unsaved is not None:
            self.save(self._unsaved)

    def _write(self, data: bytes) -> None:
        if self._size_bytes is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._size_bytes = _PAGE_BYTES + 1
            if self._path.is_file() or not os.path.lexists(self._path):
                self._path.touch()
                self._size_bytes = self._path.stat().st_size
        if max(len(data), self._size_bytes) > _PAGE_BYTES:
            temporary = self._path.with_name(f"new.{self._path.name}")
            temporary.write_bytes(data)
            temporary.replace(self._path)
            self._size_bytes = len(data)
            return
        fd = os.open(self._name, os.O_WRONLY | os.O_CREAT | os.O_CLOEXEC, 0o666)
        try:
            self._size_bytes = os.write(fd, data.ljust(self._size_bytes))
        finally:
            os.close(fd)
