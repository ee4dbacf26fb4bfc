"""From a config to devices: the only place that chooses between real links and models."""

from functools import partial

from semlight_drivers.chips import CHIPS
from semlight_drivers.clock import MonotonicClock
from semlight_drivers.links.linux import LinuxLinks
from semlight_drivers.links.protocols import LineStore, Links

from .api.interfaces import BacklightInterface, ManagerInterface, interfaces_of
from .api.trace import export
from .bus import Interface
from .config.model import Config
from .core.device import Device
from .core.worker import Worker
from .trace.links import TracedLinks
from .trace.recorder import Recorder


class Board:
    """Touches no hardware until its devices run."""

    def __init__(self, config: Config, store: LineStore, *, simulate: bool) -> None:
        self.devices: list[Device] = []
        self.interfaces: dict[str, list[Interface]] = {}
        self.workers: dict[str, Worker] = {}
        real_links = LinuxLinks(store)
        for entry in config.devices:
            links: Links = real_links
            if simulate:
                from semlight_drivers.sim import MODELS
                from semlight_drivers.sim.links import SimLinks

                model = MODELS[entry.chip](entry.settings, MonotonicClock())
                links = SimLinks(model)

            adapter = entry.settings.adapter
            worker = self.workers.setdefault(adapter, Worker(adapter))
            recorder = Recorder(worker)
            chip = CHIPS[entry.chip](entry.settings, TracedLinks(links, recorder))
            device = Device(entry, chip, worker, links.clock)
            self.devices.append(device)
            self.interfaces[entry.name] = interfaces_of(device, partial(export, entry, recorder))
            if simulate:
                from .api.simulator import SimulatorInterface

                self.interfaces[entry.name].append(SimulatorInterface(device, model, worker))
        self.dimming = None
        if any(entry.dimming.tables for entry in config.devices):
            from .dimming.board import Dimming

            self.dimming = Dimming(self.devices, simulate=simulate)
            for name, added in self.dimming.interfaces.items():
                self.interfaces[name] += added
        self.default = next((d for d in self.devices if d.name == config.default_device), None)
        own = self.interfaces[self.default.name] if self.default else []
        backlight = next((each for each in own if isinstance(each, BacklightInterface)), None)
        self.manager = ManagerInterface(self.default, backlight)
