"""The SC5014's config keys, and the frequencies that follow from them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ..settings import Problem, within
from .settings import BoostSettings

_INTENDED_CLOCK_HZ = 10e6  # PLL Control Registers
_PLL_FILTER_HZ = 1e6  # PLL Filter Component Selection
_GENERATOR_MAX_HZ = 20_000  # Table 1
# A frequency this near another is as good as the same.
_FREQUENCY_TOLERANCE = 0.1


@dataclass(frozen=True, kw_only=True)
class SC5014Settings(BoostSettings):
    LEAST_MA, RATED_MA = 20, 120  # Description
    ISET_MA_KOHM = 2 * 1036 * 1.23  # LED String Peak Current Programming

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
    def makes_pulses(self) -> bool:
        remakes_foreign_pwm = self.duty_source == "pwmi-indirect" and not self.drives_pwmi
        return super().makes_pulses or remakes_foreign_pwm

    @property
    def has_fade_engine(self) -> bool:
        return self.duty_source == "i2c" and self.makes_pulses

    @property
    def pll_divider(self) -> int:
        return round(_INTENDED_CLOCK_HZ / self.switching_hz) - 2

    @property
    def system_clock_hz(self) -> float:
        return (self.pll_divider + 2) * self.switching_hz  # PLL Control Registers

    @property
    def generator(self) -> tuple[int, int]:
        """The generator's duty bits, and its divider: FREQ + 1."""

        def nearest(bits: int) -> tuple[float, int]:
            base_hz = self.system_clock_hz / (1 << bits)  # Dimming Frequency Select Register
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
        return self.system_clock_hz / (1 << bits) / divider

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        resolution = "" if self.duty_source == "pwmi-direct" else f", {self.generator[0]} bits"
        yield "duty source", self.duty_source + resolution
        yield "PLL divider", str(self.pll_divider)

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        source = f'duty_source = "{self.duty_source}"'
        uses_generator = self.duty_source != "pwmi-direct"
        if self.pwm and self.duty_source == "i2c":
            yield f"pwm does not dim with {source}: it only keeps PWMI low"
        measures_pwmi = self.duty_source == "pwmi-indirect" and self.makes_pulses
        if self.jitter_window is not None and not measures_pwmi:
            yield 'jitter_window has no effect: it needs pulses on PWMI, and "pwmi-indirect"'
        if not self.phase_shift and not (uses_generator and self.makes_pulses):
            yield "phase_shift has no effect: the chip's own generator makes no pulses here"
        if self.makes_pulses and abs(self.frequency_hz / self.pwm_hz - 1) > _FREQUENCY_TOLERANCE:
            yield f"the nearest to pwm_hz = {self.pwm_hz:g} is {self.frequency_hz:.0f} Hz"
        if uses_generator and abs(self.switching_hz / _PLL_FILTER_HZ - 1) > _FREQUENCY_TOLERANCE:
            yield (
                f"rfset_kohm = {self.rfset_kohm:g} switches at {self.switching_hz / 1e3:.0f} kHz, "
                "and the datasheet's filter on CPLL is for 1000 kHz: see that `semlightctl status` "
                "shows pll-ready"
            )

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        if self.pwm_hz > _GENERATOR_MAX_HZ and self.duty_source != "pwmi-direct":
            yield "pwm_hz", f'over {_GENERATOR_MAX_HZ} needs duty_source = "pwmi-direct"'
