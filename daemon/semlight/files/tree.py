"""The files as of the daemon's last start, with reads, writes and changes. Knows no FUSE."""

import asyncio
import errno
import logging
import posixpath
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .. import contract
from ..api.client import DAEMON_AWAY, Client, Objects
from ..bus import DBusError
from .layout import File, Layout

_ERRNOS = {
    contract.INVALID_ARGS: errno.EINVAL,
    contract.ACCESS_DENIED: errno.EACCES,
    contract.NOT_SUPPORTED: errno.EOPNOTSUPP,
    contract.LIMITS_EXCEEDED: errno.EBUSY,
    **dict.fromkeys(DAEMON_AWAY, errno.ENXIO),
}

_log = logging.getLogger(__name__)


@contextmanager
def _as_errno() -> Iterator[None]:
    try:
        yield
    except DBusError as error:
        raise OSError(_ERRNOS.get(error.type, errno.EIO), error.text) from error


class Tree:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._layout = Layout(client)
        self._objects: Objects = {}
        self._files_of: dict[tuple[str, str], dict[str, File]] = {}
        self._shown: dict[str, object] = {}  # each file's value when it was last reported
        self._daemon_came = asyncio.Event()
        self.files: dict[str, File] = {}
        self.directories: dict[str, list[str]] = {}
        self.on_change: Callable[[str], object] = lambda path: None
        self._rebuild({})

    async def start(self) -> None:
        await self._client.follow(self._on_properties, self._on_owner)
        await self._reload()

    async def run(self) -> None:
        while await self._daemon_came.wait():
            await self._reload()

    async def read(self, path: str) -> bytes:
        # From the daemon, not from its signals: a read after a write must see it.
        file = self._file(path)
        with _as_errno():
            return f"{file.show(await self._client.get_all(file.path, file.interface))}\n".encode()

    async def write(self, path: str, data: bytes) -> None:
        file = self._file(path)
        if file.store is None:
            raise OSError(errno.EACCES, "read-only")
        with _as_errno():
            await file.store(data)
        # Some values belong to the mount, and no signal tells of them.
        self._report_changes(file.path, file.interface)

    def _file(self, path: str) -> File:
        if path not in self.files:
            raise OSError(errno.ENODEV, "the device has left the config")
        return self.files[path]

    async def _reload(self) -> None:
        self._daemon_came.clear()
        try:
            self._rebuild(await self._client.objects())
        except DBusError as error:
            _log.info("waiting for semlightd: %s", error.text)

    def _rebuild(self, objects: Objects) -> None:
        self._objects, self.files = objects, self._layout.files(objects)
        self.directories = {"/": list(Layout.CLASSES)} | {f"/{c}": [] for c in Layout.CLASSES}
        self._files_of, self._shown = {}, {}
        for path, file in self.files.items():
            directory, name = posixpath.split(path)
            if directory not in self.directories:
                parent, device = posixpath.split(directory)
                self.directories[parent].append(device)
            self.directories.setdefault(directory, []).append(name)
            self._files_of.setdefault((file.path, file.interface), {})[path] = file
            self._shown[path] = file.show(objects[file.path][file.interface])
            self.on_change(path)

    def _on_owner(self, present: bool) -> None:
        if present:
            self._daemon_came.set()

    def _on_properties(self, path: str, interface: str, changes: dict[str, Any]) -> None:
        if interface in self._objects.get(path, {}):
            self._objects[path][interface].update(changes)
            self._layout.follow(path, interface, changes)
            self._report_changes(path, interface)

    def _report_changes(self, path: str, interface: str) -> None:
        for name, file in self._files_of.get((path, interface), {}).items():
            if (value := file.show(self._objects[path][interface])) != self._shown[name]:
                self._shown[name] = value
                self.on_change(name)
