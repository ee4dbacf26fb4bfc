"""Builds the parts that the chips' first writes need, and imports only what the config uses.

Most of the time from exec to the first light goes into imports. So all that can wait until after
the first writes is in extras.py.
"""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from semlight_drivers.chips import CHIPS
from semlight_drivers.links.linux import LinuxLinks
from semlight_drivers.links.protocols import Links

from .config.model import Config, DeviceConfig, Launch
from .core.device import Device
from .core.holds import Holds
from .core.problems import Problems
from .core.worker import Worker
from .parts import Parts
from .state.boot_state import BootState
from .state.record import Found, wiring_of
from .state.saved_levels import SavedLevels
from .trace.links import TracedLinks
from .trace.recorder import Recorder

Work = Coroutine[Any, Any, None]


class Board:
    """Every device, with its wanted state. Making a Board writes to no chip and no file."""

    def __init__(
        self, config: Config, launch: Launch, links: LinuxLinks, found: Found, problems: Problems
    ) -> None:
        self.config = config
        self.launch = launch
        self.problems = problems
        self.holds = Holds()
        self._workers: dict[str, Worker] = {}  # by adapter
        self.parts = [self._build(entry, links.for_one_chip()) for entry in config.devices]
        self.devices = [parts.device for parts in self.parts]
        by_name = {device.name: device for device in self.devices}
        self.default = by_name.get(config.default_device or "")

        # Restore the state of an earlier boot first. The record of this boot then overrides it.
        self.levels = None
        if launch.state_dir:
            self.levels = SavedLevels(launch.state_dir, self.parts, problems)
            self.levels.load()
        self.boot_state = BootState(self.parts, self.holds, problems, self.levels)
        self.boot_state.restore(found)
        for device in self.devices:
            problems.include(device.problems)
            leader = by_name.get(device.config.options.follows or "")
            if device.light and leader and leader.light:
                device.light.follow(leader.light)

    async def start_devices(self, spawn: Callable[[Work], object]) -> None:
        """The sensors and the displays are read first, so that the very first write is right."""
        controls = [each for p in self.parts for each in (p.thermal, p.ambient) if each]
        for control in controls:
            spawn(control.run())
        for control in controls:
            await control.tried.wait()
        for device in self.devices:
            if device.light and (connector := device.config.options.drm_connector):
                from .desktop.display import DisplayFollower

                simulated = self.launch.simulate
                follower = DisplayFollower(device, device.light, connector, simulated=simulated)
                follower.poll()
                spawn(follower.run())
        for device in self.devices:
            spawn(device.run())

    def _build(self, entry: DeviceConfig, links: Links) -> Parts:
        simulation = None
        if self.launch.simulate:
            from .api.simulator import Simulation

            simulation = Simulation(entry)
            links = simulation.links
        adapter = entry.settings.adapter
        worker = self._workers[adapter] = self._workers.get(adapter) or Worker(adapter)
        recorder = Recorder(worker)
        chip = CHIPS[entry.chip](entry.settings, TracedLinks(links, recorder))
        device = Device(entry, chip, worker, links.clock)

        tables, idle, ambient, thermal = entry.dimming, None, None, None
        if tables.idle:
            from .dimming.idle.control import IdleControl

            idle = IdleControl(device, tables.idle)
        if tables.ambient:
            from .dimming.ambient.control import AmbientControl

            stand_in = simulation.light_sensor if simulation else None
            ambient = AmbientControl(device, tables.ambient, stand_in)
        if tables.thermal:
            from .dimming.thermal import ThermalControl

            stand_in = simulation.thermometer if simulation else None
            thermal = ThermalControl(device, tables.thermal, stand_in)
        wiring = wiring_of(entry, simulated=self.launch.simulate)
        return Parts(device, recorder, wiring, idle, ambient, thermal, simulation)


async def wait_for_first_writes(devices: list[Device], timeout_s: float) -> None:
    if tries := [asyncio.create_task(device.tried.wait()) for device in devices]:
        await asyncio.wait(tries, timeout=timeout_s)


async def shut_down(devices: list[Device], timeout_s: float, *, for_reload: bool = False) -> bool:
    """Shut the devices down, and return False if one is stuck.

    They shut down in parallel, so that a stuck chip cannot keep another chip's flash on.
    """
    stops = [asyncio.create_task(device.shut_down(for_reload=for_reload)) for device in devices]
    return not (stops and (await asyncio.wait(stops, timeout=timeout_s))[1])
