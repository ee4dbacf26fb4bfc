"""SC5014: four strings of up to 120 mA, with a PWM generator and a fade engine of its own."""

from ...links.protocols import Links
from .chip import BoostChip
from .dimmer import DARK
from .register_map import (
    ANALOG_DIMMING,
    CONTROL,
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
)
from .sc5014_duty import RegisterDuty
from .sc5014_fade import FadingDimmer
from .sc5014_settings import SC5014Settings

__all__ = ["SC5014", "SC5014Settings"]


def _control(settings: SC5014Settings) -> int:
    # Our own PWM has no jitter, and a window would swallow its fine steps. 2 is the chip's default.
    default_window = 0 if settings.pwm else 2
    return (
        WND(default_window if settings.jitter_window is None else settings.jitter_window)
        | FAST_FREQ(settings.generator[0] == 9)
        | FLT_EN(settings.fault_checks)
        | PH_SHIFT(settings.phase_shift)
        | INT_DUTY(settings.duty_source == "i2c")
        | INT_PWM(settings.duty_source != "pwmi-direct")
    )


class SC5014(BoostChip):
    Settings = SC5014Settings
    ORDERING_CODES = ("SC5014MLTRT", "SC5014EVB")
    REGISTERS = SC5014_REGISTERS

    def __init__(self, settings: SC5014Settings, links: Links) -> None:
        bits, divider = settings.generator
        measured_steps = (1 << bits) - 1 if settings.duty_source == "pwmi-indirect" else None
        super().__init__(settings, links, {"pll-ready": PLL_RDY}, measured_steps)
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

    def _has_reset(self, last_idac: int | None) -> bool:
        # In any mode but ours the duty is PWMI's or unknown, so only no current at all is safe.
        if self._registers.learn(CONTROL) != self._control:
            return True
        looks_reset = super()._has_reset(last_idac)
        if self._needs_soft_start and self._registers.known[ANALOG_DIMMING] == DARK.idac:
            # EN has kept the registers, so IDAC cannot show whether the chip takes writes yet.
            other_rate = self._registers.read(FADE_RATE) ^ RATE(1)
            self._registers.write_and_confirm(FADE_RATE, other_rate, self._clock)
        return looks_reset and self._settings.lit_by_pwmi

    def _set_up(self, limit_ua: float) -> None:
        if isinstance(self.backlight, FadingDimmer):
            self._pwmi.set(0)  # I2C Control: the pin should be grounded
            self.backlight.take_over(limit_ua)
        for register, value in self._setup.items():
            self._registers.write(register, value)
