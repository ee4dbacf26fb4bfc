"""The Dimming and Ambient interfaces: why a panel dims, and the settings for that."""

from typing import TYPE_CHECKING

from semlight_drivers.errors import UnsupportedRequest

from .. import contract
from ..bus import exported_property
from ..bus.signatures import Bool, Double, Measures, Texts, UInt32, UInt32Pair
from ..core.device import Device
from .access import Right
from .device import OnDevice
from .gate import method

if TYPE_CHECKING:
    from ..dimming.ambient.control import AmbientControl
    from ..dimming.idle.control import IdleControl
    from ..dimming.thermal import ThermalControl

_NO_READING = -1.0
_PROBLEMS = ("sensor-lost", "cannot-wake")


class DimmingInterface(OnDevice):
    def __init__(
        self,
        device: Device,
        idle: "IdleControl | None",
        thermal: "ThermalControl | None",
    ) -> None:
        super().__init__(contract.DIMMING, device)
        self._idle, self._thermal = idle, thermal

    @exported_property
    def problems(self) -> Texts:
        return [each.text for each in self.device.problems.listing() if each.code in _PROBLEMS]

    @exported_property
    def readings(self) -> Measures:
        if not self._thermal:
            return {}
        readings = {"celsius": self._thermal.celsius, "heat_limit_percent": self._thermal.percent}
        return {
            name: round(float(value), 1) for name, value in readings.items() if value is not None
        }

    @exported_property
    def idle_times(self) -> UInt32Pair:
        return list(self._idle.times_ms) if self._idle else [0, 0]

    @method(Right.BACKLIGHT)
    async def set_idle_times(self, dim_ms: UInt32, off_ms: UInt32) -> None:
        self._set_times((dim_ms, off_ms))

    @method(Right.BACKLIGHT)
    async def reset_idle_times(self) -> None:
        self._set_times(None)

    def _set_times(self, times_ms: tuple[int, int] | None) -> None:
        if self._idle is None:
            raise UnsupportedRequest(f"{self.device.name} has no idle table in the config")
        self._idle.set_times(times_ms)


class AmbientInterface(OnDevice):
    def __init__(self, control: "AmbientControl") -> None:
        super().__init__(contract.AMBIENT, control.device)
        self._control = control

    @exported_property
    def enabled(self) -> Bool:
        return self._control.enabled

    @exported_property
    def lux(self) -> Double:
        lux = self._control.lux
        return _NO_READING if lux is None else round(float(lux), 4)

    @method(Right.BACKLIGHT)
    async def set_enabled(self, enabled: Bool) -> None:
        self._control.set_enabled(enabled)
