"""A versioned JSON file that is always whole, and whose troubles never stop the daemon."""

import json
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

VERSION = 1
_MAX_BYTES = 1 << 20

_log = logging.getLogger(__name__)


def encode(content: dict[str, Any]) -> bytes:
    return json.dumps({"version": VERSION, **content}).encode() + b"\n"


def read(path: Path) -> dict[str, Any]:
    """The content, with "devices" a table of tables. A ValueError says what is wrong with it."""
    with path.open("rb") as file:
        try:
            content = json.loads(file.read(_MAX_BYTES))
        except RecursionError:
            raise ValueError("too deeply nested") from None
    if not isinstance(content, dict) or content.get("version") != VERSION:
        raise ValueError(f"not format version {VERSION}")
    devices = content.get("devices")
    if not isinstance(devices, dict) or {type(v) for v in devices.values()} - {dict}:
        raise ValueError("no table of devices")
    return content


def set_aside(path: Path) -> None:
    """An unreadable file may be a later release's, and somebody may want it back."""
    with suppress(OSError):
        path.replace(path.with_suffix(".unreadable"))


class DurableFile:
    """Outlives a power cut: it is replaced by a new one that is already on the disk."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._failing = False

    def load(self) -> dict[str, Any]:
        """Empty if there is nothing to be had."""
        try:
            return read(self._path)
        except FileNotFoundError:
            pass
        except OSError as error:
            _log.warning("cannot read %s: %s; using the defaults", self._path, error.strerror)
        except ValueError as error:
            set_aside(self._path)
            _log.warning("%s is corrupt (%s); using the defaults", self._path, error)
        return {}

    def save(self, content: dict[str, Any]) -> bool:
        temporary = self._path.with_suffix(".new")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                file.write(encode(content))
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(self._path)
            self._sync_directory()
        except OSError as error:
            if not self._failing:
                _log.warning("cannot save %s: %s; carrying on", self._path, error.strerror)
            with suppress(OSError):
                temporary.unlink()
            self._failing = True
        else:
            self._failing = False
        return not self._failing

    def _sync_directory(self) -> None:
        fd = os.open(self._path.parent, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(fd)
        finally:
            os.close(fd)
