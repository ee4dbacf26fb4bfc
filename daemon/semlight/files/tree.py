"""The files as of the daemon's last start, with reads, writes and changes. Knows no FUSE."""

import asyncio
import errno
import logging
import posixpath
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .. import contract
from ..api.client import DAEMON_AWAY, NOT_RUNNING, Client, Objects
from ..bus import DISCONNECTED, DBusError
from .layout import CLASSES, File, Layout, Values

_ERRNOS = {
    contract.INVALID_ARGS: errno.EINVAL,
    contract.ACCESS_DENIED: errno.EACCES,
    contract.NOT_SUPPORTED: errno.EOPNOTSUPP,
    contract.LIMITS_EXCEEDED: errno.EBUSY,
    **dict.fromkeys(DAEMON_AWAY, errno.ENXIO),
}
_RETRY_S = 0.5

_log = logging.getLogger(__name__)


@contextmanager
def _as_errno() -> Iterator[None]:
    try:
        yield
    except DBusError as error:
        raise OSError(_ERRNOS.get(error.type, errno.EIO), error.text) from error


class Tree:
    _client: Client  # from `attach` on; until then there are no files

    def __init__(self) -> None:
        self._layout = Layout()
        self._objects: Objects = {}
        self._files_of: dict[tuple[str, str], dict[str, File]] = {}
        self._shown: dict[str, object] = {}  # each file's value when it was last reported
        self._stale = asyncio.Event()
        self._signals_during_reload: list[tuple[str, str, Values]] | None = None
        self._last_error = ""
        self.files: dict[str, File] = {}
        self.directories: dict[str, list[str]] = {}
        self.on_change: Callable[[str], object] = lambda path: None
        self._rebuild({}, {})

    async def attach(self, client: Client) -> None:
        """Follow the daemon through this client, in place of any earlier one."""
        self._client = client  # first, as the daemon may come while we subscribe
        await client.follow(self._on_properties, self._on_owner)
        self._stale.set()

    async def run(self) -> None:
        while await self._stale.wait():
            if not await self.reload():
                await asyncio.sleep(_RETRY_S)

    async def reload(self) -> bool:
        """Ask the daemon for its objects. False if that failed, and `run` is to try again."""
        self._stale.clear()
        # A signal right behind the reply is handled before this task resumes, so it is replayed.
        signals = self._signals_during_reload = []
        try:
            objects = await self._client.objects()
        except DBusError as error:
            away = error.type in NOT_RUNNING or error.type == DISCONNECTED
            if error.type != self._last_error:
                level = logging.INFO if away else logging.WARNING
                _log.log(level, "waiting for semlightd: %s", error.text)
            self._last_error = error.type
            if not away:  # a daemon that is away is announced when it comes; this one is not
                self._stale.set()
            return away
        finally:
            self._signals_during_reload = None
        self._last_error = ""
        self._rebuild(objects, self._layout.files(self._client, objects))
        for signal in signals:
            self._on_properties(*signal)
        return True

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
        # Some values belong to the mount, and no signal reports them.
        self._report_changes(file.path, file.interface)

    def _file(self, path: str) -> File:
        if path not in self.files:
            raise OSError(errno.ENODEV, "the device has left the config")
        return self.files[path]

    def _rebuild(self, objects: Objects, files: dict[str, File]) -> None:
        old_files, self._objects, self.files = self.files, objects, files
        self.directories = {"/": list(CLASSES)} | {f"/{name}": [] for name in CLASSES}
        self._files_of, self._shown = {}, {}
        for path, file in self.files.items():
            directory, name = posixpath.split(path)
            if directory not in self.directories:
                parent, device = posixpath.split(directory)
                self.directories[parent].append(device)
            self.directories.setdefault(directory, []).append(name)
            self._files_of.setdefault((file.path, file.interface), {})[path] = file
            self._shown[path] = file.show(objects[file.path][file.interface])
        for path in files | old_files:  # one that has gone wakes its pollers too, as in sysfs
            self.on_change(path)

    def _on_owner(self, present: bool) -> None:
        if present:
            self._stale.set()

    def _on_properties(self, path: str, interface: str, changes: Values) -> None:
        if self._signals_during_reload is not None:
            self._signals_during_reload.append((path, interface, changes))
        if interface in self._objects.get(path, {}):
            self._objects[path][interface].update(changes)
            self._layout.on_changes(path, interface, changes)
            self._report_changes(path, interface)

    def _report_changes(self, path: str, interface: str) -> None:
        for name, file in self._files_of.get((path, interface), {}).items():
            if (value := file.show(self._objects[path][interface])) != self._shown[name]:
                self._shown[name] = value
                self.on_change(name)
