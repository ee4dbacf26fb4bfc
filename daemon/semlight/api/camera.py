"""The Flash and Regulator interfaces."""

from .. import contract
from ..bus import exported_constant, exported_property
from ..bus.signatures import (
    Bool,
    Text,
    UInt32,
    UInt32s,
)
from ..core.device import Device
from ..core.flash import FlashControl
from ..core.rails import Regulator
from .access import Right
from .device import OnDevice
from .gate import method
from .owners import Owners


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

    @method(Right.FLASH, queued=True, on_arrival=OnDevice.end_strobes, errs_safe=True)
    async def stop(self) -> None:
        await self._flash.stop()


class RegulatorInterface(OnDevice):
    def __init__(self, device: Device, regulator: Regulator, owners: Owners) -> None:
        path = contract.regulator_path(contract.device_path(device.name), regulator.number)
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
