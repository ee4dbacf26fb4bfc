"""The simulator's interfaces: they do to a chip's model what a person would do at the bench."""

from functools import partial

from semlight_drivers.clock import MonotonicClock
from semlight_drivers.errors import InvalidRequest, UnsupportedRequest
from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links import SimLinks
from semlight_drivers.sim.model import Model

from .. import contract
from ..bus import Interface
from ..bus.signatures import Bool, Double, Readings, Text, UInt32
from ..config.dimming import MAX_CELSIUS, MAX_LUX, MIN_CELSIUS
from ..config.model import DeviceConfig
from ..core.device import Device
from ..system.sensors import Sensor, light_sensor, thermometer
from .access import Right
from .device import OnDevice
from .gate import method

MAX_BYTE_TIME_US = 1_000_000
_ROOM_C = 25.0


class SimulatedSensor:
    """Gives the reading that was last set. Until then it reads `file`, if there is one."""

    def __init__(self, reading: float | None, file: Sensor | None) -> None:
        self._reading, self._file = reading, file

    def set(self, reading: float) -> None:
        self._reading, self._file = reading, None

    async def read(self) -> float | None:
        return await self._file.read() if self._file else self._reading


def _is_plain_file(sensor: str) -> bool:
    """Whether to read this sensor in a simulation: a test's file, but not the host's sysfs."""
    return sensor.startswith("/") and not sensor.startswith("/sys/")


class Simulation:
    """The simulated chip and sensors of one device."""

    def __init__(self, config: DeviceConfig) -> None:
        self._model = MODELS[config.chip](config.settings, MonotonicClock())
        self.links = SimLinks(self._model)
        self.light_sensor: SimulatedSensor | None = None
        self.thermometer: SimulatedSensor | None = None
        ambient, thermal = config.dimming.ambient, config.dimming.thermal
        if ambient:
            file = light_sensor(ambient.sensor) if _is_plain_file(ambient.sensor) else None
            # No reading until one is set, so that the panel stays at the level it is given.
            self.light_sensor = SimulatedSensor(None, file)
        if thermal:
            name, units = thermal.sensor, thermal.units_per_degree
            file = thermometer(name, units) if _is_plain_file(name) else None
            self.thermometer = SimulatedSensor(_ROOM_C, file)

    def interfaces(self, device: Device) -> list[Interface]:
        interfaces: list[Interface] = [SimulatorInterface(device, self._model)]
        if self.light_sensor or self.thermometer:
            interfaces.append(SensorSimulatorInterface(device, self.light_sensor, self.thermometer))
        return interfaces


class SimulatorInterface(OnDevice):
    def __init__(self, device: Device, model: Model) -> None:
        super().__init__(contract.SIMULATOR, device)
        self._model = model
        # Only the worker's thread may use the model, as with a real chip.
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
            raise UnsupportedRequest(f"{self.device.name} has no {noun} in its config")
        if not low <= reading <= high:
            raise InvalidRequest(f"the {noun} reads {low} to {high}, not {reading:g}")
        sensor.set(reading)
