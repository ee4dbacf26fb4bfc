"""The SC5014's config keys, and the frequencies that follow from them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ..settings import Problem, within
from .settings import BoostSettings

_SYSTEM_CLOCK_HZ = 10e6
_GENERATOR_MAX_HZ = 20_000
# How far from pwm_hz a 10-bit frequency may be before a bit is given up for a nearer one.
_FREQUENCY_TOLERANCE = 0.1


@dataclass(frozen=True, kw_only=True)
class SC5014Settings(BoostSettings):
    RATED_MA = 120
    ISET_MA_KOHM = 2 * 1036 * 1.23

    duty_source: Literal["i2c", "pwmi-indirect", "pwmi-direct"] = "i2c"
    phase_shift: bool = True
    jitter_window: int | None = field(default=None, metadata=within(0, 3))
    fault_checks: bool = True

    @property
    def sets_duty(self) -> bool:
        return self.duty_source == "i2c" or self.pwm is not None

    @property
    def lit_by_pwmi(self) -> bool:
        return self.duty_source != "i2c"

    @property
    def generator(self) -> tuple[int, int]:
        """The generator's duty bits, and its divider: FREQ + 1."""

        def nearest(bits: int) -> tuple[float, int]:
            base_hz = _SYSTEM_CLOCK_HZ / (1 << bits)
            return min((abs(base_hz / n / self.pwm_hz - 1), n) for n in range(1, 257))

        (error_10, divider_10), (error_9, divider_9) = nearest(10), nearest(9)
        if error_10 <= max(_FREQUENCY_TOLERANCE, error_9):
            return 10, divider_10
        return 9, divider_9

    @property
    def frequency_hz(self) -> float:
        if self.duty_source == "pwmi-direct":
            return self.pwm_hz
        bits, divider = self.generator
        return _SYSTEM_CLOCK_HZ / (1 << bits) / divider

    @property
    def pll_divider(self) -> int:
        switching_hz = 1e8 / self.rfset_kohm
        return round(_SYSTEM_CLOCK_HZ / switching_hz) - 2

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        resolution = "" if self.duty_source == "pwmi-direct" else f", {self.generator[0]} bits"
        yield "duty source", self.duty_source + resolution
        yield "PLL divider", str(self.pll_divider)

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        if self.pwm_hz > _GENERATOR_MAX_HZ and self.duty_source != "pwmi-direct":
            yield "pwm_hz", f'over {_GENERATOR_MAX_HZ} needs duty_source = "pwmi-direct"'
