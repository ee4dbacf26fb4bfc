"""The files of the running daemon's devices: reading, writing, and changes. Knows no FUSE."""

import asyncio
import errno
import logging
import posixpath
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from .. import contract
from ..api.client import DAEMON_AWAY, Client, Objects
from ..bus import DISCONNECTED, NOT_RUNNING, Connection, DBusError
from .layout import CLASSES, File, Layout, Remote, Values

_ERRNOS = {
    contract.INVALID_ARGS: errno.EINVAL,
    contract.ACCESS_DENIED: errno.EACCES,
    contract.NOT_SUPPORTED: errno.EOPNOTSUPP,
    contract.LIMITS_EXCEEDED: errno.EBUSY,
    **dict.fromkeys(DAEMON_AWAY, errno.ENXIO),
}
_RETRY_S = 0.5
_TIMEOUT_S = 10.0  # of a read or a write; a starting daemon may take 5 s to answer

_log = logging.getLogger(__name__)


@asynccontextmanager
async def _file_operation() -> AsyncIterator[None]:
    """Limit the time, and turn each failure into an errno."""
    try:
        async with asyncio.timeout(_TIMEOUT_S):
            yield
    except TimeoutError:
        raise OSError(errno.ETIMEDOUT, "the daemon does not answer") from None
    except DBusError as error:
        raise OSError(_ERRNOS.get(error.type, errno.EIO), error.text) from error


class Tree:
    _client: Client  # from `attach` on; until then there are no files

    def __init__(self, bus: str) -> None:
        self._bus = bus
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
            if not away:  # the daemon is on the bus already, so no signal will prompt a retry
                self._stale.set()
            return away
        finally:
            self._signals_during_reload = None
        self._last_error = ""
        self._rebuild(objects, self._layout.files(objects))
        for signal in signals:
            self._on_properties(*signal)
        return True

    async def read(self, path: str) -> bytes:
        # Ask the daemon, since its signals may lag, and a read after a write must see that write.
        file = self._file(path)
        async with _file_operation():
            return f"{file.show(await self._client.get_all(file.path, file.interface))}\n".encode()

    async def write(self, path: str, data: bytes) -> None:
        file = self._file(path)
        if file.store is None:
            raise OSError(errno.EACCES, "read-only")
        # Until the mount is back on a restarted bus, it could not read or report what is written.
        if not self._client.connection.connected:
            raise OSError(errno.ENXIO, "the connection to the bus was lost")
        async with _file_operation():
            # The daemon drops a waiting call whose sender has left the bus. So each write has a
            # connection of its own, and one that timed out or was interrupted has no later effect.
            connection = await Connection.open(self._bus)
            try:
                client = Client(connection, autostart=False)
                await file.store(Remote(client, file.path, file.interface), data)
            finally:
                connection.disconnect()
        # Some values are kept by the mount, so no signal from the daemon reports them.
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
