"""The daemon's life: take the name, run the devices and their neighbours, stop in good order."""

import asyncio
import logging
import signal
from collections.abc import Coroutine
from functools import partial
from pathlib import Path
from typing import Any

from .api.access import Access
from .api.announcer import Announcer
from .api.gate import Gate
from .assembly import Board
from .bus import DRIVER, Connection, DBusError, Server
from .command import Failure
from .config.model import Config
from .config.report import NO_DEVICES
from .contract import ACCESS_DENIED, BUS_NAME, ROOT_PATH
from .core.device import Device
from .state.boot_state import BootState
from .state.saved_levels import SavedLevels
from .system.hotplug import Hotplug
from .system.sleep import follow_sleep
from .system.systemd import Systemd

# Calls wait this long for every chip's first write, so that they meet its real state.
_START_WAIT_S = 5.0
_STOP_WAIT_S = 5.0
# The kernel gives up on an I2C transfer in a second or so. This long, and a restart may help.
_WEDGED_S = 60.0
_DO_NOT_QUEUE, _PRIMARY_OWNER = 4, 1
_ENDINGS = {
    signal.SIGTERM: None,
    signal.SIGINT: None,
    # A failure, so that systemd starts us again: the nearest thing to a reload.
    signal.SIGHUP: "stopping on SIGHUP; the config is read only at start",
}

_log = logging.getLogger(__name__)


class Service:
    def __init__(
        self, config: Config, *, simulate: bool, state_dir: Path | None, runtime_dir: Path | None
    ) -> None:
        self._config = config
        self._simulate = simulate
        self._systemd = Systemd()
        self._board = Board(config, self._systemd, simulate=simulate)
        self._systemd.drop_untaken()
        devices = self._board.devices
        self._levels = SavedLevels(state_dir, devices) if state_dir else None
        self._boot_state = None
        if runtime_dir:
            self._boot_state = BootState(runtime_dir, devices, simulated=simulate)
        self._offline: set[str] = set()
        self._tasks: list[asyncio.Task[None]] = []
        self._ended: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()

    async def run(self, bus: str) -> None:
        board = self._board
        interfaces = [each for own in board.interfaces.values() for each in own]
        server = Server(ROOT_PATH, [board.manager, *interfaces])
        connection = await Connection.open(bus, pass_fds=True)
        gate = Gate(Access(connection))
        server.attach(connection, gate.run)
        # The name first: a second instance must find out before it touches a chip or a file.
        await _take_name(connection, bus)
        for number, failure in _ENDINGS.items():
            asyncio.get_running_loop().add_signal_handler(number, self._end, failure)
        try:
            await self._start(
                server, connection, with_desktop=bus == "system" or not self._simulate
            )
            failure = await self._ended
        finally:
            gate.close()
            await self._stop()
        if failure:
            raise Failure(failure)

    async def _start(self, server: Server, bus: Connection, *, with_desktop: bool) -> None:
        board = self._board
        if self._levels:
            self._levels.restore()
            self._spawn(self._levels.run())
        if self._boot_state:
            self._boot_state.restore()
        if board.dimming:
            # So that the heat limit and the ambient level hold from the very first write.
            await board.dimming.start_sensors(self._spawn)
        for device in board.devices:
            self._follow_display(device)
            for warning in device.config.warnings():
                device.log.warning("%s: %s", device.name, warning)
            self._spawn(device.run())
        self._spawn(self._watch_bus(bus))
        # A simulation on a bus of its own may run beside the real daemon, whose these are.
        if with_desktop:
            self._start_desktop_links(bus)
        if board.dimming:
            board.dimming.start_idle(self._spawn, bus)

        if board.devices:
            self._spawn(follow_sleep(bus, board.devices))
            tries = [asyncio.create_task(device.tried.wait()) for device in board.devices]
            await asyncio.wait(tries, timeout=_START_WAIT_S)
        board.manager.refusals = server.refusals.counts
        server.start()
        self._offline = {device.name for device in board.devices if not device.online}
        for device in board.devices:
            device.subscribe(Announcer(server, board.interfaces[device.name]))
            device.subscribe(partial(self._note_state, device))

        _log.info("%s", self._status())
        self._systemd.status(self._status())
        self._systemd.tell("READY=1")
        self._spawn(self._systemd.feed_watchdog(lambda: self._healthy(bus)))

    def _follow_display(self, device: Device) -> None:
        if device.light and (connector := device.config.options.drm_connector):
            from .desktop.display import DisplayFollower

            follower = DisplayFollower(device, device.light, connector)
            follower.poll()  # a restart must not light a blanked display
            self._spawn(follower.run())

    def _start_desktop_links(self, bus: Connection) -> None:
        board, hotplug = self._board, Hotplug()
        for device in board.devices:
            if device.light and (name := device.config.options.kernel_backlight):
                from .desktop.kernel_backlight import KernelMirror

                self._spawn(KernelMirror(device, device.light, name, hotplug).run())
        light, mode = board.default.light if board.default else None, self._config.options.keys
        with_keys = light is not None and mode != "never"
        idle = [each for each in board.dimming.idle if each.wake_on] if board.dimming else []
        if not with_keys and not idle:
            return
        from .input.devices import InputDevices

        inputs = InputDevices(hotplug)
        for control in idle:
            control.watch(inputs, is_default=control.device is board.default)
        if light and with_keys:
            from .desktop.keys import Keys, Seat

            seat = Seat()
            keys = Keys(light, seat.active_login if mode == "auto" else None)
            inputs.listen("brightness", keys.on_events)
            self._spawn(seat.follow(bus))
            self._spawn(keys.run())
        self._spawn(inputs.run())

    async def _stop(self) -> None:
        self._systemd.tell("STOPPING=1")
        # Each by itself: one stuck bus must not keep another chip's flash on.
        stops = [asyncio.create_task(device.shut_down()) for device in self._board.devices]
        if stops and (await asyncio.wait(stops, timeout=_STOP_WAIT_S))[1]:
            _log.warning("a bus is stuck; leaving without it")
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if self._boot_state:
            self._boot_state.close()
        if self._levels:
            await asyncio.wait([asyncio.create_task(self._levels.save())], timeout=_STOP_WAIT_S)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        task.add_done_callback(self._on_task_done)
        self._tasks.append(task)

    def _on_task_done(self, task: asyncio.Task[None]) -> None:
        error = None if task.cancelled() else task.exception()
        if isinstance(error, DBusError):
            self._end(error.text)
        elif error:
            _log.error("internal error", exc_info=error)
            self._end(f"stopping after an internal error: {error}")

    def _end(self, failure: str | None) -> None:
        if not self._ended.done():
            self._ended.set_result(failure)

    async def _watch_bus(self, bus: Connection) -> None:
        await bus.closed()
        self._end("the connection to the bus was lost; start semlightd again once the bus is back")

    def _healthy(self, bus: Connection) -> bool:
        wedged = any(worker.busy_for_s > _WEDGED_S for worker in self._board.workers.values())
        return bus.connected and not wedged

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


async def _take_name(connection: Connection, bus: str) -> None:
    try:
        reply = await connection.request(DRIVER, "RequestName", "su", [BUS_NAME, _DO_NOT_QUEUE])
    except DBusError as error:
        if error.type != ACCESS_DENIED:
            raise
        raise Failure(
            f"the {bus} bus does not let this user own {BUS_NAME}; install "
            f"{BUS_NAME}.conf in /usr/share/dbus-1/system.d, or try --bus session"
        ) from error
    if reply.body[0] != _PRIMARY_OWNER:
        raise Failure(
            f"another semlightd is already running and owns {BUS_NAME} on the {bus} bus; "
            "stop it first (systemctl stop semlight), or name another bus with --bus"
        )
