"""The D-Bus interfaces. dbus/org.semlight1.*.xml documents each member.

Getters read memory, and never touch hardware.
"""

import asyncio

from semlight_drivers.errors import UnsupportedRequest

from .. import __version__, contract
from ..bus import Interface, exported_constant, exported_property
from ..bus.signatures import (
    Bool,
    Bytes,
    Counts,
    Events,
    Flags,
    Int32,
    ObjectPath,
    Records,
    Text,
    Texts,
    UInt32,
    UInt32s,
)
from ..core.device import Device
from ..core.faults import FaultMonitor
from ..core.flash import FlashControl
from ..core.light import Light, check_request
from ..core.rails import Regulator
from ..core.sinks import SinkSelection
from ..text import plain
from ..trace.recorder import Recorder
from .access import Right
from .gate import call_number, method
from .owners import Owners
from .trace import export


class ManagerInterface(Interface):
    def __init__(
        self, default: Device | None, backlight: "BacklightInterface | None", owners: Owners
    ) -> None:
        super().__init__(contract.MANAGER, contract.ROOT_PATH)
        self.refusals: dict[str, int] = {}  # the server's own counts, once there is a server
        self._default = default
        self._backlight = backlight
        self._owners = owners

    @exported_constant
    def version(self) -> Text:
        return __version__

    @exported_constant
    def default_device(self) -> ObjectPath:
        return contract.device_path(self._default.name) if self._default else "/"

    @method(Right.BACKLIGHT, returns="level")
    async def step_up(self) -> UInt32:
        return await self._press(+1)

    @method(Right.BACKLIGHT, returns="level")
    async def step_down(self) -> UInt32:
        return await self._press(-1)

    @method(None, returns="counts")
    async def get_statistics(self) -> Counts:
        return self.refusals

    @method(None, reads=False)
    async def release(self, cookie: UInt32) -> None:
        await self._owners.end(cookie, anybodys=False)

    @method(Right.MANAGE)
    async def revoke(self, cookie: UInt32) -> None:
        await self._owners.end(cookie, anybodys=True)

    @method(None, returns="holds")
    async def list_holds(self) -> Records:
        return self._owners.listing()

    async def _press(self, direction: int) -> int:
        if self._default is None:
            raise UnsupportedRequest("no device is configured")
        if self._backlight is None:
            raise UnsupportedRequest(f"the default device, {self._default.name}, has no backlight")
        return await self._backlight.press(direction)


class OnDevice(Interface):
    def __init__(self, name: str, device: Device, path: str | None = None) -> None:
        super().__init__(name, path or contract.device_path(device.name))
        self.device = device

    def end_strobes(self) -> None:
        """End strobes while this call waits, or they would delay it."""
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

    # Not queued: it must answer while the chip's bus is stuck.
    @method(Right.MANAGE, returns="json")
    async def get_trace(self) -> Text:
        return export(self.device.config, self._recorder)


class BacklightInterface(OnDevice):
    def __init__(self, device: Device, light: Light, owners: Owners) -> None:
        super().__init__(contract.BACKLIGHT, device)
        self._light = light
        self._owners = owners
        self._newest_call = {"level": -1, "power": -1, "dim": -1}

    @exported_constant
    def max_brightness(self) -> UInt32:
        return contract.MAX_LEVEL

    @exported_constant
    def min_brightness(self) -> UInt32:
        return self._light.options.min_brightness

    @exported_property
    def brightness(self) -> UInt32:
        return self._light.level

    @exported_property
    def actual_brightness(self) -> UInt32:
        return self._light.actual

    @exported_property
    def limited_by(self) -> Text:
        return self._light.limited_by

    @exported_property
    def powered(self) -> Bool:
        return self._light.powered

    @exported_property
    def fading(self) -> Bool:
        return self._light.fading

    @exported_property
    def current_microamps(self) -> UInt32:
        return round(self._light.current_ua)

    @exported_property
    def changed_by(self) -> Text:
        return self._light.changed_by

    @exported_constant
    def curve(self) -> Text:
        return self._light.options.curve

    @exported_constant
    def follows(self) -> Text:
        return self._light.options.follows or ""

    @method(None, returns="seconds")
    async def get_usage(self) -> Counts:
        return self.device.usage.totals_s() if self.device.usage else {}

    @method(Right.BACKLIGHT)
    async def set_brightness(self, level: UInt32) -> None:
        await self._set(level, 0)

    @method(Right.BACKLIGHT, returns="planned_ms")
    async def fade(self, level: UInt32, duration_ms: UInt32) -> UInt32:
        return await self._set(level, duration_ms)

    @method(Right.BACKLIGHT, returns="level")
    async def step(self, delta: Int32) -> UInt32:
        return await self.move_by(delta)

    @method(Right.BACKLIGHT, returns="level")
    async def fade_by(self, delta: Int32, duration_ms: UInt32) -> UInt32:
        return await self.move_by(delta, duration_ms)

    @method(Right.BACKLIGHT)
    async def set_powered(self, powered: Bool) -> None:
        self._check()
        light = self._light
        await (light.settled() if self._superseded("power") else light.set_powered(powered))

    @method(Right.BACKLIGHT)
    async def dim(self, level: UInt32, duration_ms: UInt32) -> None:
        self._check(level, duration_ms)
        # Any later request is activity, and would have ended it.
        if call_number.get() > max(self._newest_call.values()):
            self._superseded("dim")
            self._light.dim(level, duration_ms)
        await self._light.settled()

    @method(Right.BACKLIGHT)
    async def wake(self) -> None:
        self._check()
        if not self._superseded("dim"):
            self._light.wake()
        await self._light.settled()

    @method(Right.BACKLIGHT, returns="cookie")
    async def hold_limit(self, level: UInt32, duration_ms: UInt32, why: Text) -> UInt32:
        self._check(level, duration_ms)
        return await self._owners.take(self.device, "limit", level, why, duration_ms)

    @method(Right.BACKLIGHT, returns="cookie")
    async def hold_awake(self, why: Text) -> UInt32:
        self._check()
        return await self._owners.take(self.device, "awake", 0, why)

    async def press(self, direction: int) -> int:
        self._superseded("level")
        return await self._light.press(direction, "dbus")

    async def move_by(self, delta: int, duration_ms: int | None = None) -> int:
        self._check(0, duration_ms or 0)
        self._superseded("level")  # steps add up in any order, but do outdate an earlier level
        return await self._light.step(delta, "dbus", duration_ms)

    async def _set(self, level: int, duration_ms: int) -> int:
        self._check(level, duration_ms)
        if self._superseded("level"):
            return await self._light.settled()
        return await self._light.set(level, "dbus", duration_ms)

    def _check(self, level: int = 0, duration_ms: int = 0) -> None:
        if leader := self._light.options.follows:
            raise UnsupportedRequest(f"{self.device.name} follows {leader}, so ask {leader}")
        check_request(level, duration_ms)

    def _superseded(self, what: str) -> bool:
        """Whether a later call got here first, while this one waited for polkit."""
        self._newest_call[what] = max(self._newest_call[what], call_number.get())
        return call_number.get() < self._newest_call[what]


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


class FlashInterface(OnDevice):
    def __init__(self, device: Device, flash: FlashControl, owners: Owners) -> None:
        super().__init__(contract.FLASH, device)
        self._flash = flash
        self._owners = owners

    @exported_property
    def mode(self) -> Text:
        return self._flash.mode

    @exported_property
    def microamps(self) -> UInt32:
        return self._flash.state.current_ua

    @exported_constant
    def torch_microamps(self) -> UInt32s:
        return list(self._flash.driver.torch_ua)

    @exported_constant
    def flash_microamps(self) -> UInt32s:
        return list(self._flash.driver.strobe_ua)

    @exported_constant
    def max_strobe_ms(self) -> UInt32:
        return self._flash.driver.max_strobe_ms

    @exported_constant
    def trigger(self) -> Text:
        return self._flash.driver.trigger

    def _torch_arrives(self, microamps: int, *_: object) -> None:
        if microamps in self._flash.driver.torch_ua:
            self.end_strobes()

    @method(Right.FLASH, queued=True, on_arrival=_torch_arrives)
    async def set_torch(self, microamps: UInt32) -> None:
        await self._flash.torch(microamps)

    @method(Right.FLASH, queued=True, on_arrival=_torch_arrives, returns="cookie")
    async def hold_torch(self, microamps: UInt32, why: Text) -> UInt32:
        return await self._owners.take(self.device, "torch", microamps, why)

    @method(Right.FLASH, queued=True)
    async def strobe(self, microamps: UInt32, duration_ms: UInt32) -> None:
        await self._flash.strobe(microamps, duration_ms)

    @method(Right.FLASH, queued=True)
    async def arm(self, microamps: UInt32, expires_ms: UInt32) -> None:
        await self._flash.arm(microamps, expires_ms)

    @method(Right.FLASH, queued=True, on_arrival=OnDevice.end_strobes)
    async def stop(self) -> None:
        await self._flash.stop()


class RegulatorInterface(OnDevice):
    def __init__(self, device: Device, regulator: Regulator, owners: Owners) -> None:
        path = contract.regulator_path(device.name, regulator.number)
        super().__init__(contract.REGULATOR, device, path)
        self._regulator = regulator
        self._owners = owners

    @exported_constant
    def label(self) -> Text:
        return self._regulator.label

    @exported_property
    def enabled(self) -> Bool:
        return self._regulator.enabled

    @exported_property
    def microvolts(self) -> UInt32:
        return self._regulator.voltage_uv

    @exported_constant
    def allowed_microvolts(self) -> UInt32s:
        return list(self._regulator.allowed_uv)

    @method(Right.REGULATOR, queued=True)
    async def set_voltage(self, microvolts: UInt32) -> None:
        await self._regulator.set_voltage(microvolts, str(self._owners.caller))

    @method(Right.REGULATOR, queued=True)
    async def set_enabled(self, enabled: Bool) -> None:
        await self._regulator.set_enabled(enabled)

    @method(Right.REGULATOR, queued=True, returns="cookie")
    async def hold(self, why: Text) -> UInt32:
        return await self._owners.take(self.device, "ldo", self._regulator.number, why)


def interfaces_of(device: Device, recorder: Recorder, owners: Owners) -> list[Interface]:
    interfaces: list[Interface] = [DeviceInterface(device, recorder)]
    if device.light:
        interfaces.append(BacklightInterface(device, device.light, owners))
    if device.sinks:
        interfaces.append(SinksInterface(device, device.sinks))
    if device.faults:
        interfaces.append(FaultsInterface(device, device.faults))
    if device.flash:
        interfaces.append(FlashInterface(device, device.flash, owners))
    ldos = device.regulators.values()
    return interfaces + [RegulatorInterface(device, ldo, owners) for ldo in ldos]
