"""SC5014: four strings of up to 120 mA, with a PWM generator and a fade engine of its own."""

from ...links.protocols import Links
from ..registers import Bits
from .chip import BoostChip
from .dimmer import ANALOG_DIMMING, DARK
from .faults import FAULT_STATUS
from .sc5014_duty import DUTY_HIGH, DUTY_LOW, RegisterDuty
from .sc5014_fade import FADE_OPTIONS, FADE_RATE, RATE, FadingDimmer
from .sc5014_settings import SC5014Settings

__all__ = ["SC5014", "SC5014Settings"]

PLL_RDY = Bits(6)  # Fault Status Register

# Device Control Register
CONTROL = 0x01
WND = Bits(6, 2)
FAST_FREQ = Bits(5)
FLT_EN = Bits(4)
PH_SHIFT = Bits(2)
INT_DUTY = Bits(1)
INT_PWM = Bits(0)

# Register Map
FREQUENCY = 0x05
PLL_HIGH, PLL_MIDDLE, PLL_LOW = 0x06, 0x07, 0x08
_REGISTER_MAP = {  # reset value, reserved bits
    FAULT_STATUS: (0x00, 0x08),
    CONTROL: (0xB5, 0x08),
    ANALOG_DIMMING: (0x1F, 0xE0),
    DUTY_HIGH: (0x00, 0xFC),
    DUTY_LOW: (0x00, 0x00),
    FREQUENCY: (0x00, 0x00),
    PLL_HIGH: (0x00, 0xFC),
    PLL_MIDDLE: (0x00, 0x00),
    PLL_LOW: (0x08, 0x00),
    FADE_OPTIONS: (0x80, 0x38),
    FADE_RATE: (0x00, 0x80),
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
        super().__init__(settings, links, _REGISTER_MAP, {"pll-ready": PLL_RDY}, measured_steps)
        self._control = _control(settings)
        pll_bytes = settings.pll_divider.to_bytes(3, "big")
        self._setup = {
            FADE_OPTIONS: 0,
            FADE_RATE: 0,
            FREQUENCY: divider - 1,
            **dict(zip((PLL_HIGH, PLL_MIDDLE, PLL_LOW), pll_bytes, strict=True)),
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
