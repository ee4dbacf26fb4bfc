"""The Dimming interface: what a person needs to see why a panel dims, or why it does not."""

from typing import TYPE_CHECKING

from .. import contract
from ..bus import exported_property
from ..bus.signatures import Measures, Texts
from ..core.device import Device
from ..text import plain
from .interfaces import OnDevice

if TYPE_CHECKING:
    from ..dimming.ambient.control import AmbientControl
    from ..dimming.idle.control import IdleControl
    from ..dimming.thermal import ThermalControl


class DimmingInterface(OnDevice):
    def __init__(
        self,
        device: Device,
        idle: "IdleControl | None",
        ambient: "AmbientControl | None",
        thermal: "ThermalControl | None",
    ) -> None:
        super().__init__(contract.DIMMING, device)
        self._idle, self._ambient, self._thermal = idle, ambient, thermal

    @exported_property
    def problems(self) -> Texts:
        texts = [control.problem for control in (self._ambient, self._thermal) if control]
        texts += self._idle.problems if self._idle else ()
        return [plain(text) for text in texts if text]

    @exported_property
    def readings(self) -> Measures:
        if not self._thermal:
            return {}
        readings = {"celsius": self._thermal.celsius, "heat_limit_percent": self._thermal.percent}
        return {
            name: round(float(value), 1) for name, value in readings.items() if value is not None
        }
