"""All that can wait until the chips have had their first writes."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial

from .api.frontend import Frontend
from .assembly import Board, Work
from .bus import Connection
from .config.model import Config
from .config.report import NO_DEVICES, all_warnings
from .state.durable_file import DurableFile
from .state.history import History
from .system.hotplug import Hotplug
from .system.inhibitors import follow_idle_inhibitors
from .system.running_config import RunningConfig
from .system.sleep import SleepFollower

_log = logging.getLogger(__name__)


class Extras:
    """The constructor starts nothing, so the daemon can join D-Bus before its first write."""

    def __init__(
        self, board: Board, spawn: Callable[[Work], object], reload: Callable[[Config], object]
    ) -> None:
        self._board = board
        self._spawn = spawn
        self._files: list[DurableFile] = [board.levels] if board.levels else []
        self.config = RunningConfig(board.config, board.problems, reload)
        self.frontend = Frontend(
            board.parts, board.default, board.holds, board.problems, self.config
        )
        # Each is run on every new connection, and cancelled when that connection is lost.
        self.bus_users: list[Callable[[Connection], Work]] = []

    def start(self, on_sleep: Callable[[bool], object]) -> None:
        board = self._board
        if board.devices:
            for warning in all_warnings(board.config):
                _log.warning("%s", warning)
            self.bus_users.append(SleepFollower(board.devices, board.problems, on_sleep).follow)
        else:
            board.problems.set("no-device", NO_DEVICES.format(source=board.config.source))
        self._start_files()
        self._start_idle()
        # A simulation on a private D-Bus may run beside the real daemon. The kernel's backlights
        # and the input devices then belong to the real daemon.
        if board.launch.bus == "system" or not board.launch.simulate:
            hotplug = Hotplug(board.problems)
            self._start_mirrors(hotplug)
            self._start_inputs(hotplug)
        self.frontend.start()

    async def save(self) -> None:
        """Save the files. Call this after the devices have shut down."""
        await asyncio.gather(*(file.save() for file in self._files))

    def _start_files(self) -> None:
        board = self._board
        if directory := board.launch.state_dir:
            self._files.append(history := History(directory, board.parts, board.problems))
            history.load()
        for file in self._files:
            self._spawn(file.run())

    def _start_idle(self) -> None:
        controls = [parts.idle for parts in self._board.parts if parts.idle]

        def on_state(held: bool) -> None:
            for control in controls:
                control.set_inhibitor_held(held)

        if controls:
            problems = self._board.problems
            self.bus_users.append(
                partial(follow_idle_inhibitors, on_state=on_state, problems=problems)
            )
        for control in controls:
            self._spawn(control.run())

    def _start_mirrors(self, hotplug: Hotplug) -> None:
        for device in self._board.devices:
            if device.light and (name := device.config.options.kernel_backlight):
                from .desktop.kernel_backlight import KernelMirror

                simulated = self._board.launch.simulate
                mirror = KernelMirror(device, device.light, name, hotplug, simulated=simulated)
                self._spawn(mirror.run())

    def _start_inputs(self, hotplug: Hotplug) -> None:
        default, mode = self._board.default, self._board.config.options.keys
        light = default.light if default and mode != "never" else None
        woken = [parts.idle for parts in self._board.parts if parts.idle and parts.idle.wake_on]
        if not light and not woken:
            return
        from .input.devices import InputDevices

        inputs = InputDevices(hotplug, self._board.problems)
        for control in woken:
            simulated = self._board.launch.simulate
            control.watch(inputs, is_default=control.device is default, simulated=simulated)
        if light:
            from .desktop.keys import Keys, Seat

            seat = Seat()
            keys = Keys(light, seat.active_login if mode == "auto" else None)
            inputs.listen("brightness", keys.on_events)
            self.bus_users.append(seat.follow)
            self._spawn(keys.run())
        self._spawn(inputs.run())
