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


class JsonFile:
    def __init__(self, path: Path, *, durable: bool) -> None:
        self._path = path
        self._durable = durable
        self._failing = False

    def load(self) -> dict[str, Any]:
        """Its content, with "devices" a table of tables. Empty if there is none to be had."""
        try:
            with self._path.open("rb") as file:
                content = json.loads(file.read(_MAX_BYTES))
            if not isinstance(content, dict) or content.get("version") != VERSION:
                raise ValueError(f"not format version {VERSION}")
            devices = content.get("devices")
            if not isinstance(devices, dict) or {type(v) for v in devices.values()} - {dict}:
                raise ValueError("no table of devices")
        except FileNotFoundError:
            return {}
        except OSError as error:
            _log.warning("cannot read %s: %s; using the defaults", self._path, error.strerror)
            return {}
        except (ValueError, RecursionError) as error:
            # It may be a later release's, and somebody may want it back.
            aside = self._path.with_suffix(".unreadable")
            with suppress(OSError):
                self._path.replace(aside)
            _log.warning("%s is corrupt (%s); using the defaults", self._path, error)
            return {}
        return content

    def save(self, content: dict[str, Any]) -> bool:
        temporary = self._path.with_suffix(".new")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("w") as file:
                file.write(json.dumps({"version": VERSION, **content}) + "\n")
                if self._durable:
                    file.flush()
                    os.fsync(file.fileno())
            temporary.replace(self._path)
            if self._durable:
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
