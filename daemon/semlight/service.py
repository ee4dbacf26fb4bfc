"""The daemon's life cycle: light the chips, stay on D-Bus, and stop or reload cleanly."""

import asyncio
import logging
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from semlight_drivers.links.linux import LinuxLinks

from .assembly import Board, Work, shut_down, wait_for_first_writes
from .bus import DBusError
from .command import Failure
from .config.load import load_files
from .config.model import Config, ConfigError, Launch
from .config.report import NO_DEVICES
from .core.device import Device
from .core.problems import Problems
from .state import flash_off
from .state.lock import take_lock
from .state.record import Found, read_records, removed_entries
from .system import quick_start
from .system.reexec import Inheritance, execute_again, inherit
from .system.signals import STOP_SIGNALS, exit_on_stop_signal, wait_for_signal
from .system.systemd import Systemd

if TYPE_CHECKING:
    from .bus import Connection
    from .extras import Extras

_START_WAIT_S = 5.0  # for every chip's first write
_STOP_WAIT_S = 5.0
# With --wait-for-bus: how long READY=1 waits for a D-Bus that hangs, and the pause between attempts
# to connect.
_JOIN_WAIT_S, _REJOIN_S = 2.0, 1.0
# The kernel gives up on an I2C transfer in about a second. If a call is stuck for this long, the
# daemon stops feeding the watchdog, because a restart may help.
_WEDGED_S = 60.0
_LOST = "the connection to the bus was lost"

_log = logging.getLogger(__name__)


def serve(read_config: Callable[[], Config], launch: Launch) -> None:
    inheritance = inherit()
    if inheritance:
        config = load_files(inheritance.files) if inheritance.files else read_config()
    else:
        with exit_on_stop_signal():  # the config may come from a pipe
            config = read_config()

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
        self._joining: asyncio.Future[Connection] | None = None  # the newest attempt to connect
        self._offline: set[str] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._ended = asyncio.Event()
        self._failure: str | None = None
        self._next_config: Config | None = None  # set when this run is ending for a reload

    async def run(self) -> Inheritance | None:
        """Run the daemon. After a reload request, return what the next run inherits."""
        self._lock()
        found = self._find_records()
        may_start = False
        try:
            may_start = await self._prepare(found)
        finally:
            # The run before a reload may have left a torch on for us.
            if found.is_reload and not may_start:
                flash_off.put_out(found.entries)
        if not may_start:
            return None
        try:
            await self._start()
            # This task outlasts the others, so that a stop can still overrule a reload.
            stop_watch = asyncio.create_task(self._end_on_signal())
            stop_watch.add_done_callback(self._on_task_done)
            self._spawn(self._reload_on_signals())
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

    async def _prepare(self, found: Found) -> bool:
        """Return False if the daemon is stopped before it can start."""
        # With no lock, only the D-Bus name can reveal another daemon, and no write may precede it.
        if self._launch.wait_for_bus or self._lock_fd is not None:
            await self._switch_off_removed(found)
        self._build(found)
        if not self._launch.wait_for_bus:
            return await self._join_unless_stopped()
        # Connect first, so that the first writes know which holds still have an owner.
        if self._board.holds.by_cookie:
            await asyncio.wait([self._join()], timeout=_JOIN_WAIT_S)
        return True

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
        found = read_records(directory) if directory else Found(None, [], [])
        return found._replace(is_reload=self._inheritance is not None)

    async def _switch_off_removed(self, found: Found) -> None:
        """Do this first, because the config may use the same chip or lines under other names."""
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
        quick_start.end()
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

    # D-Bus.

    def _join(self) -> "asyncio.Future[Connection]":
        if self._joining is None:
            self._joining = asyncio.ensure_future(self._extras.frontend.join(self._launch.bus))
        return self._joining

    async def _join_unless_stopped(self) -> bool:
        joined: asyncio.Future[Any] = self._join()
        stopped = asyncio.create_task(wait_for_signal(*STOP_SIGNALS))
        await asyncio.wait([joined, stopped], return_when=asyncio.FIRST_COMPLETED)
        if stopped.done():
            stopped.result()
            joined.cancel()
            return False
        stopped.cancel()
        joined.result()
        return True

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
                # The daemon is about to exit, and then nothing could watch the holds' owners.
                await asyncio.wait([self._board.holds.end_owners()], timeout=_STOP_WAIT_S)
                raise Failure(f"{text}; start semlightd again once the bus is back")
            self._problems.set("no-bus", f"working without the bus: {text}")
            self._joining = None
            await asyncio.sleep(_REJOIN_S)

    async def _use(self, connection: "Connection") -> None:
        """Use the connection until it is lost, or until a task that uses it fails."""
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

    async def _end_on_signal(self) -> None:
        await wait_for_signal(*STOP_SIGNALS)
        self._end(None)

    async def _reload_on_signals(self) -> None:
        while True:
            await wait_for_signal(signal.SIGHUP)
            try:
                await self._extras.config.reload()
            except ConfigError as error:
                for message in error.messages:
                    _log.error("%s", message)
                _log.error("the new config is refused, and the old one runs on")
                self._mark("config-refused")
            except asyncio.CancelledError:
                signal.raise_signal(signal.SIGHUP)  # leave this request to the next run
                raise

    def _reload(self, config: Config) -> None:
        if self._next_config or not self._ended.is_set():
            _log.info("reloading")
            self._next_config = config
            self._ended.set()

    def _end(self, failure: str | None) -> None:
        """Stop the daemon. This cancels a reload that is in progress."""
        self._failure, self._next_config = self._failure or failure, None
        self._ended.set()

    async def _stop(self) -> str | None:
        """Shut down. Return the temporary directory for the record, if a reload needs one."""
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
        # A SIGTERM may have cancelled the reload. Then put out any torch left for the next run.
        if not self._next_config:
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
        """Create a marker file. The unit and the init script wait for it, and so need no D-Bus."""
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
            return NO_DEVICES.format(source=self._config.source)
        offline = f"; offline: {', '.join(sorted(self._offline)[:8])}" if self._offline else ""
        return f"{count - len(self._offline)} of {count} devices online{offline}"
