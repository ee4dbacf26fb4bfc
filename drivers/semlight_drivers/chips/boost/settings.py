"""The config keys that the SC5014 and SC5014A share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

from ...wiring import LineSpec, PwmSpec
from ..settings import I2cSettings, Problem, within
from .dimmer import IDAC_FULL, Dimming, Scale


@dataclass(frozen=True, kw_only=True)
class BoostSettings(I2cSettings):
    DEFAULT_ADDRESS = 0x2F
    RATED_MA: ClassVar[int]
    ISET_MA_KOHM: ClassVar[float]

    riset_kohm: float = field(metadata=within(5, 1000))
    rfset_kohm: float = field(default=100, metadata=within(45, 500))  # 2.2 MHz to 200 kHz
    fault_gpio: LineSpec | None = None
    pwmi_gpio: LineSpec | None = None
    pwm: PwmSpec | None = None
    pwm_hz: float = field(default=10_000, metadata=within(100, 30_000))
    dimming: Dimming | None = None

    @property
    def full_scale_ma(self) -> float:
        return self.ISET_MA_KOHM / self.riset_kohm

    @property
    def top_idac(self) -> int:
        share = min(1, (self.max_current_ma or math.inf) / self.full_scale_ma)
        return math.floor(share * IDAC_FULL)

    @property
    def sets_duty(self) -> bool:
        return self.pwm is not None

    @property
    def dimming_in_use(self) -> Dimming:
        return self.dimming or ("hybrid" if self.sets_duty else "analog")

    @property
    def scale(self) -> Scale:
        return Scale(self.dimming_in_use, self.full_scale_ma * 1000, self.top_idac)

    @property
    def frequency_hz(self) -> float:
        return self.pwm_hz

    @property
    def wakes_dark(self) -> bool:
        return bool(self.pwm or self.pwmi_gpio)

    @property
    def lit_by_pwmi(self) -> bool:
        return True

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        yield "full scale", f"{self.full_scale_ma:.1f} mA per string"
        yield "level 1000", f"{self.full_scale_ma * self.top_idac / IDAC_FULL:.1f} mA per string"
        yield "dimming", self.dimming_in_use
        if self.sets_duty:
            yield "PWM frequency", f"{self.frequency_hz:.0f} Hz"

    def warnings(self) -> Iterator[str]:
        if self.full_scale_ma > self.RATED_MA:
            yield (
                f"riset_kohm = {self.riset_kohm:g} gives {self.full_scale_ma:.1f} mA per string, "
                f"over the chip's rating of {self.RATED_MA} mA"
            )
        if not self.wakes_dark:
            yield (
                "semlight does not drive PWMI. Unless the board holds it low, the chip shows "
                f"{self.full_scale_ma:.1f} mA after every reset until it is written, and only "
                "R_ISET is a hard limit"
            )
        elif self.lit_by_pwmi and self.top_idac < IDAC_FULL:
            yield (
                f"a reset while lit takes the peak to {self.full_scale_ma:.1f} mA until the next "
                "poll, whatever max_current_ma says: only R_ISET is a hard limit"
            )

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        if self.pwm and self.pwmi_gpio:
            yield "pwmi_gpio", "PWMI has one driver: give pwm or pwmi_gpio, not both"
        if self.dimming_in_use != "analog" and not self.sets_duty:
            yield "dimming", f'"{self.dimming}" needs a duty to set: add pwm, or use "analog"'
        if self.top_idac < 1:
            least_ma = self.full_scale_ma / IDAC_FULL
            yield "max_current_ma", f"the smallest peak current is {least_ma:.2f} mA"
