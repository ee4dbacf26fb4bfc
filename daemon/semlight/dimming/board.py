"""All the dimming that a config asks for. A rule that no device has is never imported."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from typing import TYPE_CHECKING, Any

from ..api.dimming import DimmingInterface
from ..bus import Connection, Interface
from ..config.dimming import AmbientOptions, IdleOptions, ThermalOptions
from ..core.device import Device
from . import simulated
from .simulated import SimulatedSensor

if TYPE_CHECKING:
    from .ambient.control import AmbientControl
    from .idle.control import IdleControl
    from .sensor_control import SensorControl
    from .thermal import ThermalControl

Spawn = Callable[[Coroutine[Any, Any, None]], object]

# How long the chips' first writes wait for the sensors' first readings.
FIRST_READING_S = 1.5


class Dimming:
    def __init__(self, devices: Sequence[Device], *, simulate: bool) -> None:
        self.interfaces: dict[str, list[Interface]] = {}
        self._simulate = simulate
        self.idle: list[IdleControl] = []
        self._sensing: list[SensorControl] = []
        for device in devices:
            if device.config.dimming.tables:
                self.interfaces[device.name] = self._add(device)

    async def start_sensors(self, spawn: Spawn) -> None:
        """After the saved state is restored and before the devices run."""
        for control in self._sensing:
            spawn(control.run())
        if tries := [asyncio.create_task(control.tried.wait()) for control in self._sensing]:
            await asyncio.wait(tries, timeout=FIRST_READING_S)

    def start_idle(self, spawn: Spawn, bus: Connection) -> None:
        if not self.idle:
            return
        from .idle.control import follow_inhibitors

        for control in self.idle:
            spawn(control.run())
        spawn(follow_inhibitors(bus, self.idle))

    def _add(self, device: Device) -> list[Interface]:
        tables = device.config.dimming
        for warning in tables.warnings():
            device.log.warning("%s: %s", device.name, warning)
        # No light until one is set, so that the simulated panel stays at the level it is given.
        light = self._simulated(tables.ambient, None)
        heat = self._simulated(tables.thermal, simulated.ROOM_C)
        idle = self._add_idle(device, tables.idle) if tables.idle else None
        thermal = self._add_thermal(device, tables.thermal, heat) if tables.thermal else None
        ambient = self._add_ambient(device, tables.ambient, light) if tables.ambient else None

        interfaces: list[Interface] = [DimmingInterface(device, idle, ambient, thermal)]
        if ambient:
            from ..api.ambient import AmbientInterface

            interfaces.append(AmbientInterface(ambient))
        if light or heat:
            from ..api.sensor_simulator import SensorSimulatorInterface

            interfaces.append(SensorSimulatorInterface(device, light, heat))
        return interfaces

    def _simulated(
        self, options: AmbientOptions | ThermalOptions | None, reading: float | None
    ) -> SimulatedSensor | None:
        wanted = self._simulate and options is not None and options.sensor == simulated.NAME
        return SimulatedSensor(reading) if wanted else None

    def _add_idle(self, device: Device, options: IdleOptions) -> "IdleControl":
        from .idle.control import IdleControl

        self.idle.append(control := IdleControl(device, options))
        return control

    def _add_ambient(
        self, device: Device, options: AmbientOptions, stand_in: SimulatedSensor | None
    ) -> "AmbientControl":
        from ..system.sensors import light_sensor
        from .ambient.control import AmbientControl

        control = AmbientControl(device, options, stand_in or light_sensor(options.sensor))
        self._sensing.append(control)
        return control

    def _add_thermal(
        self, device: Device, options: ThermalOptions, stand_in: SimulatedSensor | None
    ) -> "ThermalControl":
        from ..system.sensors import thermometer
        from .thermal import ThermalControl

        control = ThermalControl(
            device, options, stand_in or thermometer(options.sensor, options.units_per_degree)
        )
        self._sensing.append(control)
        return control
