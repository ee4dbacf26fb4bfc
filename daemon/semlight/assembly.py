"""Builds all that a config asks for, and alone decides what is imported for it.

Most of the time from exec to the first light goes into imports. So a Board begins with only what
decides its chips' first writes, and the rest is built when it is first asked for.
"""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from semlight_drivers.chips import CHIPS
from semlight_drivers.links.linux import LinuxLinks
from semlight_drivers.links.protocols import LineStore, Links

from .config.access import access_warnings
from .config.model import Config, DeviceConfig, Launch
from .core.device import Device
from .core.holds import Holds
from .core.problems import Problems
from .core.worker import Worker
from .state.boot_state import BootState
from .state.durable_file import DurableFile, warn_if_read_only
from .state.history import History
from .state.saved_levels import SavedLevels
from .system.hotplug import Hotplug
from .system.sleep import follow_sleep
from .trace.links import TracedLinks
from .trace.recorder import Recorder

if TYPE_CHECKING:
    from .api.frontend import Frontend
    from .api.simulator import Simulation
    from .bus import Connection
    from .dimming.ambient.control import AmbientControl
    from .dimming.idle.control import IdleControl
    from .dimming.thermal import ThermalControl

Work = Coroutine[Any, Any, None]

_FIRST_READING_S = 1.5  # how long the chips' first writes wait for the sensors

_log = logging.getLogger(__name__)


class Board:
    """Writes to no chip and no file until `start_devices`."""

    def __init__(
        self, config: Config, launch: Launch, store: LineStore, spawn: Callable[[Work], object]
    ) -> None:
        self._config = config
        self._launch = launch
        self._spawn = spawn
        self._workers: dict[str, Worker] = {}  # by adapter
        self._recorders: dict[Device, Recorder] = {}
        self._simulations: dict[Device, Simulation] = {}
        self._thermal: dict[Device, ThermalControl] = {}
        self._ambient: dict[Device, AmbientControl] = {}
        # Each is run on every new connection, and cancelled when that is lost.
        self.bus_users: list[Callable[[Connection], Work]] = []

        links = LinuxLinks(store)
        self.devices = [self._build_device(entry, links) for entry in config.devices]
        by_name = {device.name: device for device in self.devices}
        self._default = by_name.get(config.default_device or "")
        self.holds = Holds()
        self.problems = Problems()
        for device in self.devices:
            self.problems.include(device.problems)
        self._durable: list[DurableFile] = []
        self._boot_state = None
        if launch.state_dir:
            self._durable.append(levels := SavedLevels(launch.state_dir, self.devices))
            levels.restore()
        if launch.runtime_dir:
            self._boot_state = BootState(
                launch.runtime_dir, self.devices, self.holds, simulated=launch.simulate
            )
            self._boot_state.restore()
        for device in self.devices:
            leader = by_name.get(device.config.options.follows or "")
            if device.light and leader and leader.light:
                device.light.follow(leader.light)
            self._add_sensors(device)

    async def start_devices(self) -> None:
        """What is wanted is made whole first, so that the very first write is right."""
        if self._boot_state:
            self._boot_state.start()
        controls = [*self._thermal.values(), *self._ambient.values()]
        for control in controls:
            self._spawn(control.run())
        if first_readings := [asyncio.create_task(control.tried.wait()) for control in controls]:
            await asyncio.wait(first_readings, timeout=_FIRST_READING_S)
        for device in self.devices:
            self._follow_display(device)
        for device in self.devices:
            self._spawn(device.run())

    def start_the_rest(self) -> None:
        for device in self.devices:
            for warning in device.config.warnings():
                device.log.warning("%s: %s", device.name, warning)
        for warning in access_warnings(self._config.access):
            _log.warning("%s", warning)
        if directory := self._launch.state_dir:
            warn_if_read_only(directory)
            self._durable.append(history := History(directory, self.devices))
            history.restore()
        for file in self._durable:
            self._spawn(file.run())
        if self.devices:
            self.bus_users.append(partial(follow_sleep, devices=self.devices))
        # A simulation on a bus of its own may run beside the real daemon, whose these are.
        if self._launch.bus == "system" or not self._launch.simulate:
            hotplug = Hotplug(self.problems)
            self._start_mirrors(hotplug)
            self._start_inputs(hotplug)
        for control in self._idle.values():
            self._spawn(control.run())

    async def save(self) -> None:
        """After the devices have shut down."""
        if self._boot_state:
            self._boot_state.close()
        await asyncio.gather(*(file.save() for file in self._durable))

    @cached_property
    def frontend(self) -> "Frontend":
        from .api.frontend import Frontend

        return Frontend(
            self._default,
            self._config.access,
            self.holds,
            self._recorders,
            self._idle,
            self._ambient,
            self._thermal,
            self._simulations,
        )

    @cached_property
    def _idle(self) -> "dict[Device, IdleControl]":
        tables = {d: table for d in self.devices if (table := d.config.dimming.idle)}
        if not tables:
            return {}
        from .dimming.idle.control import IdleControl, follow_inhibitors

        controls = {device: IdleControl(device, table) for device, table in tables.items()}
        self.bus_users.append(
            partial(follow_inhibitors, controls=[*controls.values()], problems=self.problems)
        )
        return controls

    def _build_device(self, entry: DeviceConfig, links: Links) -> Device:
        simulation = None
        if self._launch.simulate:
            from .api.simulator import Simulation

            simulation = Simulation(entry)
            links = simulation.links
        adapter = entry.settings.adapter
        worker = self._workers.setdefault(adapter, Worker(adapter))
        recorder = Recorder(worker)
        chip = CHIPS[entry.chip](entry.settings, TracedLinks(links, recorder))
        device = Device(entry, chip, worker, links.clock)
        self._recorders[device] = recorder
        if simulation:
            self._simulations[device] = simulation
        return device

    def _add_sensors(self, device: Device) -> None:
        tables, simulation = device.config.dimming, self._simulations.get(device)
        if tables.thermal:
            from .dimming.thermal import ThermalControl

            stand_in = simulation.thermometer if simulation else None
            self._thermal[device] = ThermalControl(device, tables.thermal, stand_in)
        if tables.ambient:
            from .dimming.ambient.control import AmbientControl

            stand_in = simulation.light_sensor if simulation else None
            self._ambient[device] = AmbientControl(device, tables.ambient, stand_in)

    def _follow_display(self, device: Device) -> None:
        if device.light and (connector := device.config.options.drm_connector):
            from .desktop.display import DisplayFollower

            follower = DisplayFollower(
                device, device.light, connector, simulated=self._launch.simulate
            )
            follower.poll()  # a restart must not light a blanked display
            self._spawn(follower.run())

    def _start_mirrors(self, hotplug: Hotplug) -> None:
        for device in self.devices:
            if device.light and (name := device.config.options.kernel_backlight):
                from .desktop.kernel_backlight import KernelMirror

                simulated = self._launch.simulate
                mirror = KernelMirror(device, device.light, name, hotplug, simulated=simulated)
                self._spawn(mirror.run())

    def _start_inputs(self, hotplug: Hotplug) -> None:
        mode = self._config.options.keys
        light = self._default.light if self._default and mode != "never" else None
        woken = [control for control in self._idle.values() if control.wake_on]
        if not light and not woken:
            return
        from .input.devices import InputDevices

        inputs = InputDevices(hotplug, self.problems)
        for control in woken:
            control.watch(inputs, is_default=control.device is self._default)
        if light:
            from .desktop.keys import Keys, Seat

            seat = Seat()
            keys = Keys(light, seat.active_login if mode == "auto" else None)
            inputs.listen("brightness", keys.on_events)
            self.bus_users.append(seat.follow)
            self._spawn(keys.run())
        self._spawn(inputs.run())
