"""The daemon's life: light the chips, stay on the bus, and stop or reload in good order."""

import asyncio
import gc
import logging
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from semlight_drivers.links.linux import LinuxLinks

from .assembly import Board, Work, shut_down, wait_for_first_writes
from .bus import DBusError
from .command import Failure
from .config.load import load_files
from .config.model import Config, ConfigError, Launch
from .core.device import Device
from .core.problems import Problems
from .state.lock import take_lock
from .state.record import Found, read_records, removed_entries
from .system.reexec import Inheritance, execute_again, inherit
from .system.systemd import Systemd

if TYPE_CHECKING:
    from .bus import Connection
    from .extras import Extras

_START_WAIT_S = 5.0  # for every chip's first write
_STOP_WAIT_S = 5.0
_SIGNAL_WAIT_S = 0.001  # for the loop to act on a signal that has already come
# With --wait-for-bus: how long readiness waits for a bus that hangs, and the pause between tries.
_JOIN_WAIT_S, _REJOIN_S = 2.0, 1.0
# The kernel gives up on an I2C transfer in a second or so. This long, and a restart may help.
_WEDGED_S = 60.0
_LOST = "the connection to the bus was lost"

_log = logging.getLogger(__name__)


def serve(read_config: Callable[[], Config], launch: Launch) -> None:
    inheritance = inherit()
    config = load_files(inheritance.files) if inheritance and inheritance.files else read_config()

    async def run() -> None:
        if bequest := await Service(config, launch, inheritance).run():
            execute_again(bequest)

    asyncio.run(run())


class Service:
    def __init__(
        self, config: Config, launch: Launch, inheritance: Inheritance | None = None
    ) -> None:
        self._config = config
        self._launch = launch
        self._inheritance = inheritance
        self._problems = Problems()
        self._lock_fd = inheritance.lock_fd if inheritance else None
        self._systemd = Systemd(inheritance.lines if inheritance else None)
        self._links = LinuxLinks(self._systemd)
        self._joining: asyncio.Future[Connection] | None = None  # the newest try at the bus
        self._offline: set[str] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._ended = asyncio.Event()
        self._failure: str | None = None
        self._next_config: Config | None = None  # set while the reason to end is a reload

    async def run(self) -> Inheritance | None:
        """Returns what the next run gets, if this one has ended for a reload."""
        self._lock()
        found = self._find_records()
        if not self._launch.wait_for_bus and self._lock_fd is None:
            # With no lock, a second daemon must find that out on the bus before it writes.
            self._build(found)
            await self._join()
        else:
            await self._switch_off_removed(found)
            self._build(found)
            if not self._launch.wait_for_bus:
                await self._join()
            elif self._board.holds.by_cookie:  # so that the first writes know which owners live
                await asyncio.wait([self._join()], timeout=_JOIN_WAIT_S)
        loop = asyncio.get_running_loop()
        for number in signal.SIGTERM, signal.SIGINT:
            loop.add_signal_handler(number, self._end, None)
        try:
            await self._start()
            loop.add_signal_handler(signal.SIGHUP, lambda: self._spawn(self._reload_on_signal()))
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
            await self._ended.wait()
        finally:
            temporary_dir = await self._stop()
        if self._failure:
            raise Failure(self._failure)
        if self._next_config is None:
            return None
        with self._links:  # closing them also ends their helper processes
            lines = self._systemd.take_back()
        return Inheritance(dict(self._next_config.files), lines, self._lock_fd, temporary_dir)

    # The start.

    def _lock(self) -> None:
        if self._lock_fd is None and (directory := self._launch.runtime_dir):
            try:
                self._lock_fd = take_lock(directory)
            except OSError as error:
                text = f"cannot lock {directory}: {error.strerror}"
                advice = "a second daemon could drive the chips too; check --runtime-dir"
                self._problems.set("no-lock", f"{text}; {advice}")

    def _find_records(self) -> Found:
        lent = self._inheritance and self._inheritance.temporary_dir
        directory = Path(lent) if lent else self._launch.runtime_dir
        return read_records(directory) if directory else Found(None, [], [])

    async def _switch_off_removed(self, found: Found) -> None:
        """First, because the config may still have the same chip or its lines by other names."""
        if removed := removed_entries(found, self._config, simulated=self._launch.simulate):
            from .unattended import switch_off_removed

            await switch_off_removed(removed, self._launch, self._systemd, self._problems)

    def _build(self, found: Found) -> None:
        self._board = Board(self._config, self._launch, self._links, found, self._problems)
        self._systemd.drop_untaken()
        if found.directory and found.directory != self._launch.runtime_dir:
            for file in found.directory.iterdir():
                file.unlink()
            found.directory.rmdir()

    @cached_property
    def _extras(self) -> "Extras":
        from .extras import Extras

        return Extras(self._board, self._spawn, self._reload)

    async def _start(self) -> None:
        board = self._board
        if directory := self._launch.runtime_dir:
            board.boot_state.start(directory, self._config.tables)
        await board.start_devices(self._spawn)
        await wait_for_first_writes(board.devices, _START_WAIT_S)
        gc.enable()
        self._extras.start(self._systemd.pause_watchdog)
        await asyncio.wait([self._join()], timeout=_JOIN_WAIT_S)
        self._spawn(self._stay_on_bus())

        self._offline = {device.name for device in board.devices if not device.online}
        for device in board.devices:
            device.subscribe(partial(self._note_state, device))
        _log.info("%s", self._status())
        self._systemd.status(self._status())
        self._systemd.tell("READY=1")
        self._mark("config-accepted")
        self._spawn(self._systemd.feed_watchdog(self._healthy))

    # The bus.

    def _join(self) -> "asyncio.Future[Connection]":
        if self._joining is None:
            self._joining = asyncio.ensure_future(self._extras.frontend.join(self._launch.bus))
        return self._joining

    async def _stay_on_bus(self) -> None:
        while True:
            try:
                connection = await self._join()
                self._problems.clear("no-bus")
                await self._use(connection)
                text = _LOST
            except DBusError as error:
                text = error.text
            if not self._launch.wait_for_bus:
                # Nobody will be left to see their owners go.
                await asyncio.wait([self._board.holds.end_owners()], timeout=_STOP_WAIT_S)
                raise Failure(f"{text}; start semlightd again once the bus is back")
            self._problems.set("no-bus", f"working without the bus: {text}")
            self._joining = None
            await asyncio.sleep(_REJOIN_S)

    async def _use(self, connection: "Connection") -> None:
        """Until it is lost, or refuses one of its users something that it cannot do without."""
        users = [asyncio.create_task(user(connection)) for user in self._extras.bus_users]
        users.append(asyncio.create_task(connection.closed()))
        try:
            ended, _ = await asyncio.wait(users, return_when=asyncio.FIRST_COMPLETED)
            connection.disconnect()
            for user in ended:
                user.result()
        finally:
            self._extras.frontend.leave()
            for user in users:
                user.cancel()
            await asyncio.gather(*users, return_exceptions=True)

    # The end.

    async def _reload_on_signal(self) -> None:
        try:
            await self._extras.config.reload()
        except ConfigError as error:
            for message in error.messages:
                _log.error("%s", message)
            _log.error("the new config is refused, and the old one runs on")
            self._mark("config-refused")

    def _reload(self, config: Config) -> None:
        if self._next_config or not self._ended.is_set():
            _log.info("reloading")
            self._next_config = config
            self._ended.set()

    def _end(self, failure: str | None) -> None:
        """This overrules a reload that is under way."""
        self._failure, self._next_config = self._failure or failure, None
        self._ended.set()

    async def _stop(self) -> str | None:
        """Returns the directory that it has made for the record, if a reload needs one."""
        board, temporary_dir = self._board, None
        self._systemd.tell("RELOADING=1" if self._next_config else "STOPPING=1")
        self._extras.frontend.refuse_calls()
        if self._joining:
            self._joining.cancel()
        if not await shut_down(board.devices, _STOP_WAIT_S, for_reload=bool(self._next_config)):
            _log.warning("a bus is stuck; leaving without it")
        if self._next_config and not self._launch.runtime_dir:
            temporary_dir = os.path.join(os.environ.get("TMPDIR", "/tmp"), os.urandom(8).hex())
            os.mkdir(temporary_dir, 0o700)
            board.boot_state.start(Path(temporary_dir), self._config.tables)
        board.boot_state.close()
        for task in (tasks := [*self._tasks]):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await asyncio.wait([asyncio.create_task(self._extras.save())], timeout=_STOP_WAIT_S)
        if self._next_config:
            # The loop will not run again before the exec, so its handler would lose a SIGTERM.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            await asyncio.sleep(_SIGNAL_WAIT_S)
        if not self._next_config:  # a SIGTERM may have overruled a reload meanwhile
            lit = [device for device in board.devices if device.flash and device.flash.handed_on]
            await shut_down(lit, _STOP_WAIT_S)
        return temporary_dir

    def _spawn(self, work: Work) -> None:
        task = asyncio.create_task(work)
        task.add_done_callback(self._on_task_done)
        self._tasks.add(task)

    def _on_task_done(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        error = None if task.cancelled() else task.exception()
        if isinstance(error, Failure):
            self._end(str(error))
        elif error:
            _log.error("internal error", exc_info=error)
            self._end(f"stopping after an internal error: {error}")

    # What the supervisor is told.

    def _mark(self, name: str) -> None:
        """A reload by the unit or the init script waits for such a file, as there may be no bus."""
        if directory := self._launch.runtime_dir:
            with suppress(OSError):
                (directory / name).touch()

    def _healthy(self) -> bool:
        return all(device.worker.busy_for_s <= _WEDGED_S for device in self._board.devices)

    def _note_state(self, device: Device) -> None:
        if device.online == (device.name in self._offline):
            self._offline ^= {device.name}
            self._systemd.status(self._status())

    def _status(self) -> str:
        count = len(self._board.devices)
        if not count:
            return "no device is configured"
        offline = f"; offline: {', '.join(sorted(self._offline)[:8])}" if self._offline else ""
        return f"{count - len(self._offline)} of {count} devices online{offline}"
