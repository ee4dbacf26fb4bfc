"""What following a light sensor and following a thermometer have in common."""

import asyncio

from ..core.device import Device
from ..system.sensors import Sensor, SensorError, SensorMissing

LOOK_AGAIN_S = 5.0
# Sensors drop a reading now and then, and that is no news.
_COMPLAIN_AFTER_S = 2.0


class SensorControl:
    def __init__(self, device: Device, sensor: Sensor) -> None:
        assert device.light is not None
        self.device = device
        self.light = device.light
        self.problem = ""
        self.tried = asyncio.Event()  # set once the first read has ended, either way
        self._sensor = sensor
        self._now_s = asyncio.get_running_loop().time
        self._failing_since_s: float | None = None

    async def run(self) -> None:
        while True:
            began_s = self._now_s()
            try:
                reading = await self._sensor.read()
            except SensorMissing as error:
                self._on_missing()
                self._set_problem(str(error))
                pause_s = LOOK_AGAIN_S
            except SensorError as error:
                self._note_failure(began_s, str(error))
                pause_s = self._pause_s(0)
            else:
                self._failing_since_s = None
                self._set_problem("")
                if reading is not None:
                    self._on_reading(reading)
                pause_s = self._pause_s(self._now_s() - began_s)
            self.tried.set()
            await asyncio.sleep(pause_s)

    def _on_reading(self, reading: float) -> None:
        raise NotImplementedError

    def _on_missing(self) -> None:
        """For a rule that has something to forget."""

    def _pause_s(self, read_took_s: float) -> float:
        raise NotImplementedError

    def _fade_ms(self, duration_ms: int) -> int:
        """Before the chip's first write there is nothing to fade from."""
        return duration_ms if self.device.tried.is_set() else 0

    def _note_failure(self, at_s: float, text: str) -> None:
        if self._failing_since_s is None:
            self._failing_since_s = at_s
        if not self.tried.is_set() or self._now_s() - self._failing_since_s >= _COMPLAIN_AFTER_S:
            self._set_problem(text)

    def _set_problem(self, text: str) -> None:
        if text == self.problem:
            return
        if not self.problem:
            self.device.log.warning("%s: %s", self.device.name, text)
        elif not text:
            self.device.log.info("%s: a sensor answers again", self.device.name)
        self.problem = text
        self.device.notify()
