"""The daemon's life: light the chips, stay on the bus, and stop in good order."""

import asyncio
import gc
import logging
import signal
from functools import partial
from typing import TYPE_CHECKING

from .assembly import Board, Work
from .bus import DBusError
from .command import Failure
from .config.model import Config, Launch
from .config.report import NO_DEVICES
from .core.device import Device
from .state.lock import take_lock
from .system.systemd import Systemd

if TYPE_CHECKING:
    from .bus import Connection

_START_WAIT_S = 5.0  # for every chip's first write
_STOP_WAIT_S = 5.0
# With --wait-for-bus: how long readiness waits for a bus that hangs, and the pause between tries.
_JOIN_WAIT_S, _REJOIN_S = 2.0, 1.0
# The kernel gives up on an I2C transfer in a second or so. This long, and a restart may help.
_WEDGED_S = 60.0
_ENDINGS = {
    signal.SIGTERM: None,
    signal.SIGINT: None,
    # A failure, so that systemd starts us again: the nearest thing to a reload.
    signal.SIGHUP: "stopping on SIGHUP; the config is read only at start",
}
_LOST = "the connection to the bus was lost"

_log = logging.getLogger(__name__)


def serve(config: Config, launch: Launch) -> None:
    async def run() -> None:
        await Service(config, launch).run()

    asyncio.run(run())


class Service:
    def __init__(self, config: Config, launch: Launch) -> None:
        self._config = config
        self._launch = launch
        self._lock_fd = take_lock(launch.runtime_dir) if launch.runtime_dir else None
        self._systemd = Systemd()
        self._board = Board(config, launch, self._systemd, self._spawn)
        self._systemd.drop_untaken()
        self._joining: asyncio.Future[Connection] | None = None  # the newest try at the bus
        self._offline: set[str] = set()
        self._tasks: list[asyncio.Task[None]] = []
        self._ended: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()

    async def run(self) -> None:
        if not self._launch.wait_for_bus:
            # There may be no lock, so a second daemon must find out here, before it writes.
            await self._join()
        elif self._board.holds.by_cookie:  # no rail may come on for a holder that has died
            await asyncio.wait([self._join()], timeout=_JOIN_WAIT_S)
        for number, failure in _ENDINGS.items():
            asyncio.get_running_loop().add_signal_handler(number, self._end, failure)
        try:
            await self._start()
            failure = await self._ended
        finally:
            await self._stop()
        if failure:
            raise Failure(failure)

    async def _start(self) -> None:
        board = self._board
        await board.start_devices()
        if tries := [asyncio.create_task(device.tried.wait()) for device in board.devices]:
            await asyncio.wait(tries, timeout=_START_WAIT_S)
        gc.enable()
        board.start_the_rest()
        if not (self._launch.runtime_dir or self._launch.simulate):
            _log.warning(
                "with no --runtime-dir, a restart switches the LDOs off, "
                "and --flash-off cannot put out a flash that a crash left lit"
            )
        board.frontend.start()
        await asyncio.wait([self._join()], timeout=_JOIN_WAIT_S)
        self._spawn(self._stay_on_bus())

        self._offline = {device.name for device in board.devices if not device.online}
        for device in board.devices:
            device.subscribe(partial(self._note_state, device))
        _log.info("%s", self._status())
        self._systemd.status(self._status())
        self._systemd.tell("READY=1")
        self._spawn(self._systemd.feed_watchdog(self._healthy))

    def _join(self) -> "asyncio.Future[Connection]":
        if self._joining is None:
            self._joining = asyncio.ensure_future(self._board.frontend.join(self._launch.bus))
        return self._joining

    async def _stay_on_bus(self) -> None:
        trouble = ""
        while True:
            try:
                connection = await self._join()
                if trouble:
                    _log.info("joined the bus")
                trouble = ""
                await self._use(connection)
                text = _LOST
            except DBusError as error:
                text = error.text
            if not self._launch.wait_for_bus:
                # Nobody will be left to see their owners go.
                await asyncio.wait([self._board.holds.end_owners()], timeout=_STOP_WAIT_S)
                raise Failure(f"{text}; start semlightd again once the bus is back")
            if text != trouble:
                _log.warning("working without the bus: %s", text)
            trouble, self._joining = text, None
            await asyncio.sleep(_REJOIN_S)

    async def _use(self, connection: "Connection") -> None:
        """Until it is lost, or refuses one of its users something that it cannot do without."""
        users = [asyncio.create_task(user(connection)) for user in self._board.bus_users]
        users.append(asyncio.create_task(connection.closed()))
        try:
            ended, _ = await asyncio.wait(users, return_when=asyncio.FIRST_COMPLETED)
            connection.disconnect()
            for user in ended:
                user.result()
        finally:
            self._board.frontend.leave()
            for user in users:
                user.cancel()
            await asyncio.gather(*users, return_exceptions=True)

    async def _stop(self) -> None:
        self._systemd.tell("STOPPING=1")
        if self._joining:
            self._joining.cancel()
            self._board.frontend.refuse_calls()
        # Each by itself: one stuck bus must not keep another chip's flash on.
        stops = [asyncio.create_task(device.shut_down()) for device in self._board.devices]
        if stops and (await asyncio.wait(stops, timeout=_STOP_WAIT_S))[1]:
            _log.warning("a bus is stuck; leaving without it")
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await asyncio.wait([asyncio.create_task(self._board.save())], timeout=_STOP_WAIT_S)

    def _spawn(self, work: Work) -> None:
        task = asyncio.create_task(work)
        task.add_done_callback(self._on_task_done)
        self._tasks.append(task)

    def _on_task_done(self, task: asyncio.Task[None]) -> None:
        error = None if task.cancelled() else task.exception()
        if isinstance(error, Failure):
            self._end(str(error))
        elif error:
            _log.error("internal error", exc_info=error)
            self._end(f"stopping after an internal error: {error}")

    def _end(self, failure: str | None) -> None:
        if not self._ended.done():
            self._ended.set_result(failure)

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
