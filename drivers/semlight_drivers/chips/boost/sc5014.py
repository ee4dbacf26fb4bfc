"""SC5014: four strings of up to 120 mA, with a PWM generator and a fade engine of its own."""

from ...links.protocols import Links
from ..registers import Bits
from .chip import BoostChip
from .dimmer import ANALOG_DIMMING, IDAC
from .faults import FAULT_STATUS
from .sc5014_duty import DUTY_HIGH, DUTY_LOW, RegisterDuty
from .sc5014_fade import FADE_OPTIONS, FADE_RATE, FadingDimmer
from .sc5014_settings import SC5014Settings

__all__ = ["SC5014", "SC5014Settings"]

PLL_RDY = Bits(6)

CONTROL = 0x01
WND = Bits(6, 2)
FAST_FREQ = Bits(5)
FLT_EN = Bits(4)
PH_SHIFT = Bits(2)
INT_DUTY = Bits(1)
INT_PWM = Bits(0)

FREQUENCY = 0x05
PLL_HIGH, PLL_MIDDLE, PLL_LOW = 0x06, 0x07, 0x08

_RESET_VALUES = {
    FAULT_STATUS: 0x00,
    CONTROL: 0xB5,
    ANALOG_DIMMING: 0x1F,
    DUTY_HIGH: 0x00,
    DUTY_LOW: 0x00,
    FREQUENCY: 0x00,
    PLL_HIGH: 0x00,
    PLL_MIDDLE: 0x00,
    PLL_LOW: 0x08,
    FADE_OPTIONS: 0x80,
    FADE_RATE: 0x00,
}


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

    def __init__(self, settings: SC5014Settings, links: Links) -> None:
        bits, divider = settings.generator
        measured_steps = (1 << bits) - 1 if settings.duty_source == "pwmi-indirect" else None
        super().__init__(settings, links, _RESET_VALUES, {"pll-ready": PLL_RDY}, measured_steps)
        self._control = _control(settings)
        pll_bytes = settings.pll_divider.to_bytes(3, "big")
        self._setup = {
            FADE_OPTIONS: 0,
            FADE_RATE: 0,
            FREQUENCY: divider - 1,
            **dict(zip((PLL_HIGH, PLL_MIDDLE, PLL_LOW), pll_bytes, strict=True)),
        }
        self._duty = self._pwmi
        if settings.duty_source == "i2c":
            self._duty = RegisterDuty(self._registers, bits, settings.frequency_hz)
            self.backlight = FadingDimmer(self._registers, self._duty, self._clock, settings.scale)

    def _load(self, current_ua: float) -> None:
        in_our_mode = self._registers.learn(CONTROL) == self._control
        if in_our_mode:
            self._cap_idac(current_ua)
        else:
            # The duty is PWMI's or unknown, so only no current at all is safe.
            self._registers.write(ANALOG_DIMMING, IDAC(0))
        if isinstance(self.backlight, FadingDimmer):
            self._pwmi.set(0)  # the datasheet wants it grounded in this mode
            self.backlight.take_over(current_ua)
        for register, value in self._setup.items():
            self._registers.write(register, value)
        if not in_our_mode:
            self._duty.set(self.backlight.point(current_ua).duty)
            self._registers.write(CONTROL, self._control)
            self._clock.sleep(self._duty.lag_s)
        self.backlight.set(current_ua)
