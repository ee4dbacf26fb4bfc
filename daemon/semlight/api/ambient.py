"""The Ambient interface."""

from .. import contract
from ..bus import exported_property
from ..bus.signatures import Bool, Double
from ..dimming.ambient.control import AmbientControl
from .access import Right
from .gate import method
from .interfaces import OnDevice

_NO_READING = -1.0


class AmbientInterface(OnDevice):
    def __init__(self, control: AmbientControl) -> None:
        super().__init__(contract.AMBIENT, control.device)
        self._control = control

    @exported_property
    def enabled(self) -> Bool:
        return self._control.light.ambient_enabled

    @exported_property
    def lux(self) -> Double:
        lux = self._control.lux
        return _NO_READING if lux is None else round(float(lux), 4)

    @method(Right.BACKLIGHT)
    async def set_enabled(self, enabled: Bool) -> None:
        self._control.set_enabled(enabled)
