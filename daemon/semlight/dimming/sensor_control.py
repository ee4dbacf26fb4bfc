"""The polling loop that the ambient light and the heat limit share."""

import asyncio

from ..core.device import Device
from ..system.sensors import Sensor, SensorError, SensorMissing

RESCAN_S = 5.0
# At boot a sensor's driver may load after the daemon, so at first the search is repeated sooner.
_EARLY_RESCAN_S, _EARLY_S = 0.25, 10.0
# Sensors drop a reading now and then, so only a failure that lasts this long is reported.
_REPORT_AFTER_S = 2.0
# The chip's first write waits this long for the first reading. A failed one is soon tried again.
_FIRST_READING_S = 1.5
_FIRST_RETRY_S, _FIRST_TRIES = 0.1, 8


class NotBelieved(SensorError):
    """The sensor gave a number, and the rule does not believe it."""


class SensorControl:
    def __init__(self, device: Device, sensor: Sensor, table: str) -> None:
        self.device = device
        self.tried = asyncio.Event()  # set at the first reading, or when there will be none soon
        self._sensor = sensor
        self._table = table
        self._loop = asyncio.get_running_loop()
        self._now_s = self._loop.time
        self._began_s = self._now_s()
        self._is_lost = False
        self._failing_since_s: float | None = None
        self._due = asyncio.Event()

    async def run(self) -> None:
        self._loop.call_later(_FIRST_READING_S, self.tried.set)
        for _ in range(_FIRST_TRIES):
            pause_s = await self._poll()
            if self._failing_since_s is None or self._is_lost:
                break
            await asyncio.sleep(_FIRST_RETRY_S)
        self.tried.set()
        while True:
            timer = self._loop.call_later(pause_s, self._due.set)
            await self._due.wait()
            timer.cancel()
            self._due.clear()
            pause_s = await self._poll()

    def _read_soon(self) -> None:
        self._due.set()

    async def _poll(self) -> float:
        """Take one reading, and return the time until the next."""
        began_s = self._now_s()
        try:
            self._on_reading(await self._sensor.read())
        except SensorMissing as error:
            self._on_missing()
            self._set_failure(str(error))
            return _EARLY_RESCAN_S if began_s - self._began_s < _EARLY_S else RESCAN_S
        except NotBelieved as error:
            self._set_failure(str(error))
        except Exception as error:  # whatever it is, it costs one reading and not the daemon
            if self._failing_since_s is None:
                self._failing_since_s = began_s
            if self._now_s() - self._failing_since_s >= _REPORT_AFTER_S:
                expected = isinstance(error, SensorError)
                self._set_failure(str(error) if expected else f"cannot follow a sensor: {error!r}")
            return self._pause_s(0) if self._is_lost else min(self._pause_s(0), _REPORT_AFTER_S)
        else:
            self._set_failure("")
        self._failing_since_s = None
        return self._pause_s(self._now_s() - began_s)

    def _on_reading(self, reading: float | None) -> None:
        raise NotImplementedError

    def _on_missing(self) -> None:
        """For a rule that has something to forget."""

    def _pause_s(self, read_took_s: float) -> float:
        raise NotImplementedError

    def _set_failure(self, text: str) -> None:
        self._is_lost = bool(text)
        self.device.problems.set("sensor-lost", text, about=self._table)
