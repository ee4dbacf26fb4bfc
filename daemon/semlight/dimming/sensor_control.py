"""The polling loop that the ambient light and the heat limit share."""

import asyncio

from ..core.device import Device
from ..system.sensors import Sensor, SensorError, SensorMissing

RESCAN_S = 5.0
# Sensors drop a reading now and then, so only a failure that lasts this long is reported.
_REPORT_AFTER_S = 2.0
# The chip's first write waits for the first reading, so a failed one is soon tried again.
_FIRST_RETRY_S, _FIRST_TRIES = 0.1, 8


class SensorControl:
    def __init__(self, device: Device, sensor: Sensor) -> None:
        assert device.light is not None
        self.device = device
        self.light = device.light
        self.tried = asyncio.Event()  # set at the first reading, or when there will be none soon
        self._sensor = sensor
        self._now_s = asyncio.get_running_loop().time
        self._failure = ""
        self._failing_since_s: float | None = None

    @property
    def problem(self) -> str:
        return self._failure

    async def run(self) -> None:
        for _ in range(_FIRST_TRIES):
            pause_s = await self._poll()
            if self._failing_since_s is None or self._failure:
                break
            await asyncio.sleep(_FIRST_RETRY_S)
        self.tried.set()
        while True:
            await asyncio.sleep(pause_s)
            pause_s = await self._poll()

    async def _poll(self) -> float:
        """Take one reading, and return the time until the next."""
        began_s = self._now_s()
        try:
            reading = await self._sensor.read()
            if reading is not None:
                self._on_reading(reading)
        except SensorMissing as error:
            self._on_missing()
            self._set_failure(str(error))
            return RESCAN_S
        except Exception as error:  # whatever it is, it costs one reading and not the daemon
            if self._failing_since_s is None:
                self._failing_since_s = began_s
            if self._now_s() - self._failing_since_s >= _REPORT_AFTER_S:
                expected = isinstance(error, SensorError)
                self._set_failure(str(error) if expected else f"cannot follow a sensor: {error!r}")
            return self._pause_s(0)
        self._failing_since_s = None
        self._set_failure("")
        return self._pause_s(self._now_s() - began_s)

    def _on_reading(self, reading: float) -> None:
        raise NotImplementedError

    def _on_missing(self) -> None:
        """For a rule that has something to forget."""

    def _pause_s(self, read_took_s: float) -> float:
        raise NotImplementedError

    def _set_failure(self, text: str) -> None:
        if text == self._failure:
            return
        if not self._failure:
            self.device.log.warning("%s: %s", self.device.name, text)
        elif not text:
            self.device.log.info("%s: a sensor answers again", self.device.name)
        self._failure = text
        self.device.notify()
