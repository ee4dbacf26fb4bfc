"""The simulator's interfaces: what a person would do at the bench, done to models."""

from functools import partial

from semlight_drivers.clock import MonotonicClock
from semlight_drivers.errors import InvalidRequest, UnsupportedRequest
from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links import SimLinks
from semlight_drivers.sim.model import Model

from .. import contract
from ..bus import Interface
from ..bus.signatures import Bool, Double, Readings, Text, UInt32
from ..config.dimming import MAX_CELSIUS, MAX_LUX, MIN_CELSIUS, SIMULATED
from ..config.model import DeviceConfig
from ..core.device import Device
from .access import Right
from .gate import method
from .interfaces import OnDevice

MAX_BYTE_TIME_US = 1_000_000
_ROOM_C = 25.0


class SimulatedSensor:
    def __init__(self, reading: float | None) -> None:
        self.reading = reading

    async def read(self) -> float | None:
        return self.reading


class Simulation:
    """What stands in for one device's chip and sensors."""

    def __init__(self, config: DeviceConfig) -> None:
        self._model = MODELS[config.chip](config.settings, MonotonicClock())
        self.links = SimLinks(self._model)
        self.light_sensor = self.thermometer = None
        ambient, thermal = config.dimming.ambient, config.dimming.thermal
        if ambient and ambient.sensor == SIMULATED:
            # No reading until one is set, so that the panel stays at the level it is given.
            self.light_sensor = SimulatedSensor(None)
        if thermal and thermal.sensor == SIMULATED:
            self.thermometer = SimulatedSensor(_ROOM_C)

    def interfaces(self, device: Device) -> list[Interface]:
        interfaces: list[Interface] = [SimulatorInterface(device, self._model)]
        if self.light_sensor or self.thermometer:
            interfaces.append(SensorSimulatorInterface(device, self.light_sensor, self.thermometer))
        return interfaces


class SimulatorInterface(OnDevice):
    def __init__(self, device: Device, model: Model) -> None:
        super().__init__(contract.SIMULATOR, device)
        self._model = model
        # The model belongs to the worker's thread, as the chip would.
        self._run = partial(device.worker.run, io=False)

    @method(Right.MANAGE)
    async def inject_fault(self, name: Text) -> None:
        await self._run(lambda: self._model.set_fault(name, True))

    @method(Right.MANAGE)
    async def remove_fault(self, name: Text) -> None:
        await self._run(lambda: self._model.set_fault(name, False))

    @method(Right.MANAGE)
    async def power_cycle(self) -> None:
        await self._run(self._model.power_cycle)

    @method(Right.MANAGE)
    async def set_responding(self, responding: Bool) -> None:
        self._model.responding = responding

    @method(Right.MANAGE)
    async def set_byte_time(self, microseconds: UInt32) -> None:
        if microseconds > MAX_BYTE_TIME_US:
            raise InvalidRequest(f"a byte takes {MAX_BYTE_TIME_US} µs at most, not {microseconds}")
        self._model.byte_time_s = microseconds / 1e6

    @method(Right.MANAGE)
    async def set_flash_pin(self, high: Bool) -> None:
        await self._run(lambda: self._model.trigger_flash(high))

    @method(Right.MANAGE, returns="outputs")
    async def get_outputs(self) -> Readings:
        outputs = await self._run(self._model.outputs)
        return {name: round(value) for name, value in outputs.items()}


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
