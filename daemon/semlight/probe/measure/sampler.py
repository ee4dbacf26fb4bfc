"""Take one reading: light the chip, watch it while the meter is read, and put it out again."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from statistics import fmean

from semlight_drivers.errors import HardwareError

from .lamps import ChipTrouble, Lamp
from .meters import Meter, MeterError
from .readings import Reading, Setting

_SETTLE_S = 1.0  # for a meter that averages
_WATCH_S = 0.02
# How often an automatic meter is read. The offset enters every reading, so it gets more.
_SAMPLES, _OFFSET_SAMPLES = 3, 5
_NOISE_PER_SPREAD = 1.5  # a few samples seldom span all of the noise
# A number's last digit tells the meter's resolution, but a person also types 4 for 4.0.
_FINEST_MA, _COARSEST_MA = 0.01, 0.1
_SHUT_DOWN = Setting("chip shut down", code=0, peak_ma=0, duty=0)


class Sampler:
    def __init__(self, lamp: Lamp, meter: Meter, on_reading: Callable[[Reading], None]) -> None:
        self._lamp = lamp
        self._meter = meter
        self._on_reading = on_reading
        self._taken: dict[Setting, Reading] = {}
        self._resolution_ma = _COARSEST_MA
        self._offset_ma = self._dark_spread_ma = 0.0

    def read_offset(self, dark: Setting | None) -> Reading:
        """Subtract this reading from all later ones. With None, the chip is shut down already."""
        if dark:
            samples_ma = self._sample_lit(dark, _OFFSET_SAMPLES)
        else:
            self._lamp.clock.sleep(_SETTLE_S)
            samples_ma = self._sample(_SHUT_DOWN, _OFFSET_SAMPLES)
        reading = self._record(dark or _SHUT_DOWN, samples_ma)
        self._offset_ma = reading.current_ma
        self._dark_spread_ma = max(samples_ma) - min(samples_ma)
        return reading

    def read(self, setting: Setting) -> Reading:
        """A setting is measured only once."""
        if setting not in self._taken:
            self._record(setting, self._sample_lit(setting, _SAMPLES))
        reading = self._taken[setting]
        if setting.expected_ma and reading.current_ma < -max(reading.uncertainty_ma, _COARSEST_MA):
            raise MeterError("the current is negative; swap the meter's leads")
        return reading

    def _record(self, setting: Setting, samples_ma: list[float]) -> Reading:
        spread_ma = max(self._dark_spread_ma, max(samples_ma) - min(samples_ma))
        uncertainty_ma = max(spread_ma * _NOISE_PER_SPREAD, self._resolution_ma, _FINEST_MA)
        current_ma = fmean(samples_ma) - self._offset_ma
        self._taken[setting] = Reading(setting, current_ma, uncertainty_ma, tuple(samples_ma))
        self._on_reading(self._taken[setting])
        return self._taken[setting]

    def _sample_lit(self, setting: Setting, count: int) -> list[float]:
        self._lamp.show(setting)
        with self._watching(setting):
            self._lamp.clock.sleep(_SETTLE_S)
            samples_ma = self._sample(setting, count)
        self._lamp.put_out()
        return samples_ma

    def _sample(self, setting: Setting, count: int) -> list[float]:
        samples_ma = []
        for _ in range(count if self._meter.is_automatic else 1):
            sample = self._meter.read(setting.name)
            self._resolution_ma = min(self._resolution_ma, sample.last_digit_ma)
            samples_ma.append(sample.current_ma)
            if sample.current_ma > self._lamp.limit_ma:
                break
        return samples_ma

    @contextmanager
    def _watching(self, setting: Setting) -> Iterator[None]:
        """A boost that resets goes to full current, and a person may take minutes to answer.

        So a thread polls the chip meanwhile. The caller must not touch the chip.
        """
        done, troubles = threading.Event(), list[Exception]()

        def watch() -> None:
            while not done.wait(_WATCH_S):
                try:
                    self._lamp.verify(setting)
                except (ChipTrouble, HardwareError) as trouble:
                    troubles.append(trouble)
                    with suppress(HardwareError):
                        self._lamp.put_out()

        thread = threading.Thread(target=watch)
        try:
            thread.start()
            yield
        finally:
            done.set()
            if thread.is_alive():  # a signal can come before it has started
                thread.join()
        if troubles:
            raise troubles[0]
        self._lamp.verify(setting)
