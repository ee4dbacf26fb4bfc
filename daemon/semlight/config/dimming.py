"""A device's tables for dimming by itself. Each field is a key of the config file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from semlight_drivers.by_value import ByValue
from semlight_drivers.chips.settings import Problem, within

from ..contract import MAX_LEVEL

InputKind = Literal["touch", "pointer", "keyboard", "button"]
LuxCurve = tuple[tuple[float, int], ...]

MAX_LUX = 200_000  # above direct sunlight
MIN_CELSIUS, MAX_CELSIUS = -100, 1000
MAX_CURVE_POINTS = 32
# From 90 lux up, close to the currents that ChromeOS publishes for a laptop, as perceptual levels.
DEFAULT_LUX_CURVE: LuxCurve = ((0, 150), (10, 250), (100, 450), (500, 700), (5000, 1000))

MIN_IDLE_S, MAX_IDLE_S = 0.1, 86_400


def _sensor_problems(sensor: str) -> Iterator[Problem]:
    if not sensor.strip():
        yield "sensor", "empty; write the sensor's name, its label or its path"


@dataclass(kw_only=True, eq=False, repr=False)
class IdleOptions(ByValue):
    """The idle table."""

    dim_s: float | None = field(default=None, metadata=within(MIN_IDLE_S, MAX_IDLE_S))
    dim_level: int = field(default=100, metadata=within(0, MAX_LEVEL))
    off_s: float | None = field(default=None, metadata=within(MIN_IDLE_S, MAX_IDLE_S))
    wake_on: tuple[InputKind, ...] = ("touch", "pointer")
    wake_on_set: bool = True
    swallow_dimmed: bool = False

    def problems(self) -> Iterator[Problem]:
        if self.dim_s is None and self.off_s is None:
            yield "dim_s", "missing; give dim_s, off_s or both"
        elif self.dim_s and self.off_s and self.off_s <= self.dim_s:
            yield "off_s", "must be more than dim_s, as both count from the last activity"

    def warnings(self) -> Iterator[str]:
        if self.dim_s and self.dim_level == MAX_LEVEL:
            yield f"idle.dim_level is {MAX_LEVEL}, so dim_s dims nothing"
        if self.swallow_dimmed and not {"touch", "pointer"} & set(self.wake_on):
            yield "idle.swallow_dimmed has no effect, as wake_on has neither touch nor pointer"

    def facts(self) -> Iterator[tuple[str, str]]:
        stages = [f"level {self.dim_level} after {self.dim_s:g} s"] if self.dim_s else []
        stages += [f"dark after {self.off_s:g} s"] if self.off_s else []
        yield "idle", ", ".join(stages)
        calls = "calls" if self.wake_on_set else "calls other than for a level"
        yield "wakes on", ", ".join((*self.wake_on, calls))


@dataclass(kw_only=True, eq=False, repr=False)
class AmbientOptions(ByValue):
    """The ambient table."""

    sensor: str
    curve: LuxCurve = DEFAULT_LUX_CURVE

    def problems(self) -> Iterator[Problem]:
        yield from _sensor_problems(self.sensor)
        if not 2 <= len(self.curve) <= MAX_CURVE_POINTS:
            yield "curve", f"needs 2 to {MAX_CURVE_POINTS} points, not {len(self.curve)}"
        elif not all(0 <= lux <= MAX_LUX and 0 <= level <= MAX_LEVEL for lux, level in self.curve):
            yield "curve", f"a point is [lux, level], from 0 to {MAX_LUX} and 0 to {MAX_LEVEL}"
        elif any(after[0] <= before[0] for before, after in pairwise(self.curve)):
            yield "curve", "the lux must rise from each point to the next"
        elif any(after[1] < before[1] for before, after in pairwise(self.curve)):
            yield "curve", "the level must not fall as the lux rises"

    def warnings(self) -> Iterator[str]:
        if self.curve[0][1] == 0:
            yield "ambient.curve starts at level 0, but the ambient light stops at min_brightness"

    def facts(self) -> Iterator[tuple[str, str]]:
        yield "light sensor", self.sensor
        yield "ambient curve", ", ".join(f"{level} at {lux:g} lux" for lux, level in self.curve)


@dataclass(kw_only=True, eq=False, repr=False)
class ThermalOptions(ByValue):
    """The thermal table."""

    sensor: str
    start_c: float = field(metadata=within(-50, 200))
    end_c: float = field(metadata=within(-50, 200))
    end_percent: float = field(default=20, metadata=within(0, 100))
    units_per_degree: float | None = field(default=None, metadata=within(0.001, 1_000_000))

    def problems(self) -> Iterator[Problem]:
        yield from _sensor_problems(self.sensor)
        if self.end_c <= self.start_c:
            yield "end_c", f"must be above start_c, which is {self.start_c:g}"

    def warnings(self) -> Iterator[str]:
        if self.end_percent == 100:
            yield "thermal.end_percent is 100, so heat limits nothing"

    def facts(self) -> Iterator[tuple[str, str]]:
        units = f", {self.units_per_degree:g} per degree" if self.units_per_degree else ""
        yield "thermometer", self.sensor + units
        end = f"{self.end_percent:g} % from {self.end_c:g} C"
        yield "heat limit", f"full current up to {self.start_c:g} C, {end}"


@dataclass(kw_only=True, eq=False, repr=False)
class DimmingOptions(ByValue):
    """The three tables, as a device's keys."""

    idle: IdleOptions | None = None
    ambient: AmbientOptions | None = None
    thermal: ThermalOptions | None = None

    @property
    def tables(self) -> dict[str, IdleOptions | AmbientOptions | ThermalOptions]:
        """Those that are configured, by key."""
        return {key: table for key, table in vars(self).items() if table}

    def warnings(self) -> Iterator[str]:
        return (text for table in self.tables.values() for text in table.warnings())

    def facts(self) -> Iterator[tuple[str, str]]:
        return (fact for table in self.tables.values() for fact in table.facts())
