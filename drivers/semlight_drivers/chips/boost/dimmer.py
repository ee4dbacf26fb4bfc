"""A boost chip's light: the IDAC's peak current times a duty."""

import math
from typing import Literal, NamedTuple

from ...clock import Clock
from ..registers import Bits, I2cRegisters
from .duty import Duty

Dimming = Literal["hybrid", "pwm", "analog"]

ANALOG_DIMMING = 0x02
IDAC = Bits(0, 5)
IDAC_FULL = 31


class Scale(NamedTuple):
    dimming: Dimming
    full_scale_ua: float
    top_idac: int


class Point(NamedTuple):
    idac: int
    duty: int


# IDAC too, so that the way out of the dark always writes it: a chip that reset meanwhile has 31.
DARK = Point(0, 0)


class Dimmer:
    def __init__(self, registers: I2cRegisters, duty: Duty, clock: Clock, scale: Scale) -> None:
        dimming, full_scale_ua, top_idac = scale
        self._registers = registers
        self._duty = duty
        self._clock = clock
        self._idac_ua = full_scale_ua / IDAC_FULL
        self._idac_range = (top_idac if dimming == "pwm" else 1, top_idac)
        self._analog = dimming == "analog"
        least_duty = duty.full if self._analog else duty.least
        self.min_ua = self._current_ua(Point(self._idac_range[0], least_duty))
        self.max_ua = self._current_ua(Point(top_idac, duty.full))

    @property
    def fading(self) -> bool:
        return False

    def point(self, current_ua: float) -> Point:
        """The least IDAC that gives enough light, so the least flicker; the duty does the rest."""
        if current_ua <= 0:
            return DARK
        codes = round(current_ua / self._idac_ua, 9)
        lowest, highest = self._idac_range
        idac = min(max(round(codes) if self._analog else math.ceil(codes), lowest), highest)
        if self._analog:
            return Point(idac, self._duty.full)
        duty = round(codes / idac * self._duty.full)
        return Point(idac, min(max(duty, self._duty.least), self._duty.full))

    def nearest_ua(self, current_ua: float) -> float:
        return self._current_ua(self.point(current_ua))

    def present_ua(self) -> float:
        return self._current_ua(self._present())

    def engine_floor_ua(self, brightest_ua: float) -> float:
        return 0

    def set(self, current_ua: float) -> None:
        self._move(self.point(current_ua))

    def fade(self, current_ua: float, duration_s: float, *, perceptual: bool) -> float | None:
        return None

    def _present(self) -> Point:
        return Point(IDAC.of(self._registers.known.get(ANALOG_DIMMING, 0)), self._duty.value)

    def _current_ua(self, point: Point) -> float:
        return self._idac_ua * point.idac * point.duty / self._duty.full

    def _move(self, goal: Point) -> None:
        """Lower before raising, so that nothing on the way is brighter than both ends."""
        if goal.duty < self._duty.value:
            self._duty.set(goal.duty)
            if self._duty.lag_s and goal.idac > self._present().idac:
                self._clock.sleep(self._duty.lag_s)
        self._registers.write(ANALOG_DIMMING, IDAC(goal.idac))
        self._duty.set(goal.duty)
