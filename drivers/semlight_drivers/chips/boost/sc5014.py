"""SC5014: four strings of up to 120 mA, with a PWM generator and a fade engine of its own."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from ...links.protocols import Links
from ..settings import Problem, within
from .chip import BoostChip
from .dimmer import DARK, Point, PwmiSignal, least_duty
from .register_map import (
    ANALOG_DIMMING,
    CONTROL,
    D9_D8,
    DUTY_HIGH,
    DUTY_LOW,
    FADE_OPTIONS,
    FADE_RATE,
    FAST_FREQ,
    FLT_EN,
    FREQUENCY,
    INT_DUTY,
    INT_PWM,
    PH_SHIFT,
    PLL_DIVIDER,
    PLL_RDY,
    RATE,
    SC5014_REGISTERS,
    WND,
    duty_share,
)
from .sc5014_duty import FadingDimmer, RegisterDuty
from .settings import BoostSettings

_INTENDED_CLOCK_HZ = 10e6  # PLL Control Registers
_PLL_FILTER_HZ = 1e6  # PLL Filter Component Selection
_GENERATOR_MAX_HZ = 20_000  # Table 1
_MAX_DIVIDER = 256  # Dimming Frequency Select Register
_FASTEST_CLOCK_HZ = _GENERATOR_MAX_HZ * 512
# After a reset (Register Map): the PLL's divider, the generator's bits and divider, and WND.
_RESET_PLL_DIVIDER = 8
_RESET_GENERATOR = (9, 1)
_RESET_WINDOW = 2
_PWMI_10_BITS_MAX_HZ = 10_000  # Electrical Characteristics, PWMI Input Resolution
# Two frequencies that differ by less than this count as the same.
_FREQUENCY_TOLERANCE = 0.1


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SC5014Settings(BoostSettings):
    """All keys of an SC5014."""

    LEAST_MA, RATED_MA = 20, 120  # Description
    ISET_MA_KOHM = 2 * 1036 * 1.23  # LED String Peak Current Programming

    duty_source: Literal["i2c", "pwmi-indirect", "pwmi-direct"] | None = None
    pwmi_hz: float | None = field(default=None, metadata=within(100, _GENERATOR_MAX_HZ))
    phase_shift: bool = True
    jitter_window: int | None = field(default=None, metadata=within(0, 3))
    fault_checks: bool = True

    def __post_init__(self) -> None:
        if self.duty_source is None:
            object.__setattr__(self, "duty_source", "i2c" if self.uses_i2c else "pwmi-indirect")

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
        """For the clock nearest to 10 MHz that keeps the generator within its range."""
        if not self.uses_i2c:
            return _RESET_PLL_DIVIDER
        nearest = round(_INTENDED_CLOCK_HZ / self.switching_hz)
        return min(nearest, math.floor(_FASTEST_CLOCK_HZ / self.switching_hz)) - 2

    @property
    def system_clock_hz(self) -> float:
        return (self.pll_divider + 2) * self.switching_hz  # PLL Control Registers

    @property
    def generator(self) -> tuple[int, int]:
        """The generator's duty bits, and its divider: FREQ + 1."""
        if not self.uses_i2c:
            return _RESET_GENERATOR

        def nearest(bits: int) -> tuple[float, int]:
            base_hz = self.system_clock_hz / (1 << bits)  # Dimming Frequency Select Register
            below = min(max(math.floor(base_hz / self.pwm_hz), 1), _MAX_DIVIDER - 1)
            return min((abs(base_hz / n / self.pwm_hz - 1), n) for n in (below, below + 1))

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

    @property
    def pwmi_signal(self) -> PwmiSignal:
        if self.duty_source != "pwmi-indirect":
            return super().pwmi_signal
        leds_hz = self.frequency_hz
        pwmi_hz = self.pwmi_hz or (leds_hz if self.uses_i2c else self.pwm_hz)
        bits = self.generator[0] if pwmi_hz <= _PWMI_10_BITS_MAX_HZ else 9
        steps = (1 << bits) - 1
        # The host finishes its period, the chip waits for two equal ones (PWM Indirect Control),
        # and then its generator finishes a period too.
        lag_s = 3 / pwmi_hz + 1 / leds_hz
        least = least_duty(steps, max(pwmi_hz, leds_hz))
        if not self.uses_i2c:
            least = max(least, _RESET_WINDOW + 1)  # the chip would ignore a smaller step from 0
        return PwmiSignal(pwmi_hz, steps, least, lag_s)

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        resolution = "" if self.duty_source == "pwmi-direct" else f", {self.generator[0]} bits"
        yield "duty source", f"{self.duty_source}{resolution}"
        if self.pwm and self.duty_source == "pwmi-indirect":
            yield "PWMI frequency", f"{self.pwmi_signal.frequency_hz:.0f} Hz"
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
        if not self.uses_i2c:
            if self.frequency_hz > _GENERATOR_MAX_HZ:
                yield (
                    f"with no I2C, rfset_kohm = {self.rfset_kohm:g} runs the chip's generator at "
                    f"{self.frequency_hz:.0f} Hz, above its range; fit 100 kilohms or more on FSET"
                )
            return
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
        if self.pwmi_hz and not (self.pwm and self.duty_source == "pwmi-indirect"):
            yield "pwmi_hz", 'needs pwm, and duty_source = "pwmi-indirect"'

    def _keys_that_need_registers(self) -> Iterator[str]:
        yield from super()._keys_that_need_registers()
        if self.duty_source != "pwmi-indirect":
            yield "duty_source"
        if self.jitter_window not in (None, _RESET_WINDOW):
            yield "jitter_window"
        for key in "phase_shift", "fault_checks", "fade_engine":
            if not getattr(self, key):
                yield key


def _control(settings: SC5014Settings) -> int:
    # Our own PWM has no jitter, and a window would swallow its fine steps.
    default_window = 0 if settings.pwm else _RESET_WINDOW
    return (
        WND(default_window if settings.jitter_window is None else settings.jitter_window)
        | FAST_FREQ(settings.generator[0] == 9)
        | FLT_EN(settings.fault_checks)
        | PH_SHIFT(settings.phase_shift)
        | INT_DUTY(settings.duty_source == "i2c")
        | INT_PWM(settings.duty_source != "pwmi-direct")
    )


def _follows_registers(control: int) -> bool:
    """Whether the duty comes from the duty registers, and not from PWMI."""
    return bool(INT_DUTY.of(control) and INT_PWM.of(control))


class SC5014(BoostChip):
    Settings = SC5014Settings
    ORDERING_CODES = ("SC5014MLTRT", "SC5014EVB")
    REGISTERS = SC5014_REGISTERS

    def __init__(self, settings: SC5014Settings, links: Links) -> None:
        bits, divider = settings.generator
        super().__init__(settings, links, {"pll-ready": PLL_RDY})
        self._control = _control(settings)
        pll_bytes = settings.pll_divider.to_bytes(3, "big")
        self._setup = {
            FADE_OPTIONS: 0,
            FADE_RATE: 0,
            FREQUENCY: divider - 1,
            **dict(zip(PLL_DIVIDER, pll_bytes, strict=True)),
            CONTROL: self._control,
        }
        if settings.duty_source == "i2c":
            self._duty = duty = RegisterDuty(self._registers, bits, settings.frequency_hz)
            use_engine = settings.fade_engine and settings.has_fade_engine
            self.backlight = FadingDimmer(
                self._registers, duty, self._clock, settings.scale, self, use_engine=use_engine
            )

    @property
    def _unchecked_bits(self) -> Mapping[int, int]:
        if self._settings.lit_by_pwmi:
            # Here `check` may run every 80 ms, so it reads only IDAC and FADE_OPTIONS. In these
            # modes only `apply` writes FADE_OPTIONS, so that register shows every reset.
            return dict.fromkeys(self.REGISTERS.keys() - {ANALOG_DIMMING, FADE_OPTIONS}, 0xFF)
        # The fade engine may be changing the duty registers.
        return {DUTY_HIGH: 0xFF, DUTY_LOW: 0xFF} if self.backlight.fading else {}

    def _has_reset(self, last_idac: int | None) -> bool:
        # If the chip is not in the configured mode, its duty is unknown. Treat that as a reset,
        # which makes the start-up begin at IDAC 0.
        if self._registers.learn(CONTROL) != self._control:
            return True
        looks_reset = super()._has_reset(last_idac)
        if self._needs_soft_start and self._registers.known[ANALOG_DIMMING] == DARK.idac:
            # IDAC is 0 already, so writing it cannot prove that the chip takes writes yet.
            other_rate = self._registers.read(FADE_RATE) ^ RATE(1)
            self._registers.write_and_confirm(FADE_RATE, other_rate, self._clock)
        return looks_reset and self._settings.lit_by_pwmi

    def _set_up(self, limit_ua: float) -> None:
        if isinstance(self.backlight, FadingDimmer):
            self._pwmi.set(0)  # I2C Control: the pin should be grounded
            self.backlight.stop_engine(limit_ua)
        self._write_setup(self._setup)

    def _write_setup(self, registers: Iterable[int]) -> None:
        for register in registers:
            self._registers.write(register, self._setup[register])

    def _learn_duty_share(self) -> float | None:
        found = {r: self._registers.learn(r) for r in (*self._setup, DUTY_HIGH, DUTY_LOW)}
        if _follows_registers(found[CONTROL]):
            return duty_share(D9_D8.of(found[DUTY_HIGH]) << 8 | found[DUTY_LOW], found[CONTROL])
        return 0 if self._settings.grounds_pwmi else super()._learn_duty_share()

    def _go_on_from(self, found_share: float, current_ua: float) -> None:
        light, goal = self.backlight, self.backlight.point(current_ua)
        if _follows_registers(self._registers.known[CONTROL]) != _follows_registers(self._control):
            self._change_duty_source(found_share, goal)
        elif isinstance(light, FadingDimmer):
            light.stop_engine(current_ua)
        self._write_setup(self._setup)
        light.move(goal)
        if isinstance(light, FadingDimmer):
            self._pwmi.set(0)  # the chip ignores the pin now, but would follow it after a reset

    def _change_duty_source(self, found_share: float, goal: Point) -> None:
        """Prepare the configured source while the chip still follows the other, then switch."""
        self._write_setup((FREQUENCY, *PLL_DIVIDER))
        if isinstance(self._duty, RegisterDuty):
            self._write_setup((FADE_OPTIONS,))
            self._duty.forget()
        self._duty.set(goal.duty)
        self._clock.sleep(self._duty.lag_s)
        # Lower before raising, as in any change of level.
        idac_falls = goal.idac <= self._registers.known[ANALOG_DIMMING]
        if idac_falls and goal.duty / self._duty.full > found_share:
            self.backlight.set_idac(goal.idac)
        self._write_setup((CONTROL, FADE_OPTIONS))
        if not idac_falls:
            self._clock.sleep(self._duty.lag_s)
