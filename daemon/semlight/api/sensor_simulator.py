"""The SensorSimulator interface: shine a lamp on the simulated board, or heat it."""

from semlight_drivers.errors import InvalidRequest, UnsupportedRequest

from .. import contract
from ..bus.signatures import Double
from ..config.dimming import MAX_LUX
from ..core.device import Device
from ..dimming.simulated import SimulatedSensor
from ..system.sensors import MAX_CELSIUS, MIN_CELSIUS
from .access import Right
from .gate import method
from .interfaces import OnDevice


class SensorSimulatorInterface(OnDevice):
    def __init__(
        self, device: Device, light: SimulatedSensor | None, heat: SimulatedSensor | None
    ) -> None:
        super().__init__(contract.SENSOR_SIMULATOR, device)
        self._light, self._heat = light, heat

    @method(Right.MANAGE)
    async def set_lux(self, lux: Double) -> None:
        self._set(self._light, "light sensor", lux, 0, MAX_LUX)

    @method(Right.MANAGE)
    async def set_celsius(self, celsius: Double) -> None:
        self._set(self._heat, "thermometer", celsius, MIN_CELSIUS, MAX_CELSIUS)

    def _set(
        self, sensor: SimulatedSensor | None, noun: str, reading: float, low: int, high: int
    ) -> None:
        if sensor is None:
            raise UnsupportedRequest(f"{self.device.name} has no simulated {noun}")
        if not low <= reading <= high:
            raise InvalidRequest(f"the {noun} reads {low} to {high}, not {reading:g}")
        sensor.reading = reading
