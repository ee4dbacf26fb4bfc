"""The interfaces of a chip as a whole: its state, its sinks and its faults.

dbus/org.semlight1.*.xml documents each member. Getters read memory, and never touch hardware.
"""

import asyncio

from .. import contract
from ..bus import Interface, exported_constant, exported_property
from ..bus.signatures import (
    Bool,
    Bytes,
    Counts,
    Events,
    Flags,
    Text,
    Texts,
    UInt32s,
)
from ..core.device import Device
from ..core.faults import FaultMonitor
from ..core.sinks import SinkSelection
from ..text import plain
from ..trace.recorder import Recorder
from .access import Right
from .gate import method
from .trace import export


class OnDevice(Interface):
    def __init__(self, name: str, device: Device, path: str | None = None) -> None:
        super().__init__(name, path or contract.device_path(device.name))
        self.device = device

    def end_strobes(self) -> None:
        """End any strobe early while this call waits, because a strobe would delay the call."""
        if self.device.flash and (task := asyncio.current_task()):
            self.device.flash.end_strobes_until(task)


class DeviceInterface(OnDevice):
    def __init__(self, device: Device, recorder: Recorder) -> None:
        super().__init__(contract.DEVICE, device)
        self._recorder = recorder

    @exported_constant
    def name_(self) -> Text:
        return self.device.name

    @exported_constant
    def chip(self) -> Text:
        return self.device.config.chip

    @exported_property
    def state(self) -> Text:
        return "online" if self.device.online else "offline"

    @exported_property
    def last_error(self) -> Text:
        return plain(self.device.last_error)

    @exported_property
    def asleep(self) -> Bool:
        return self.device.asleep

    @method(Right.MANAGE, queued=True, on_arrival=OnDevice.end_strobes)
    async def refresh(self) -> None:
        await self.device.refresh()

    @method(None, queued=True, returns="registers")
    async def get_registers(self) -> Bytes:
        return await self.device.read_registers()

    @method(None, returns="counts")
    async def get_statistics(self) -> Counts:
        return self.device.statistics()

    # This method is not queued, because it must answer even while a transfer to the chip is stuck.
    @method(Right.MANAGE, returns="json")
    async def get_trace(self) -> Text:
        return export(self.device.config, self._recorder)


class SinksInterface(OnDevice):
    def __init__(self, device: Device, sinks: SinkSelection) -> None:
        super().__init__(contract.SINKS, device)
        self._sinks = sinks

    @exported_constant
    def wired(self) -> UInt32s:
        return sorted(self._sinks.wired)

    @exported_property
    def lit(self) -> UInt32s:
        return sorted(self._sinks.lit)

    @method(Right.BACKLIGHT, queued=True)
    async def set_lit(self, sinks: UInt32s) -> None:
        await self._sinks.select(sinks)


class FaultsInterface(OnDevice):
    def __init__(self, device: Device, faults: FaultMonitor) -> None:
        super().__init__(contract.FAULTS, device)
        self._faults = faults

    @exported_property
    def active(self) -> Texts:
        return sorted(self._faults.active)

    @exported_property
    def indicators(self) -> Flags:
        return self._faults.indicators

    @method(Right.MANAGE, queued=True)
    async def clear(self) -> None:
        await self.device.clear_faults()

    @method(None, returns="events")
    async def get_history(self) -> Events:
        return [list(event) for event in self._faults.history]
