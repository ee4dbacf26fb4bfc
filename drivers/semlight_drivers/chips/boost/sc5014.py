"""SC5014: four strings of up to 120 mA, with a PWM generator and a fade engine of its own."""

from collections.abc import Iterable

from ...links.protocols import Links
from .chip import BoostChip
from .dimmer import DARK, Point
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


def _follows_registers(control: int) -> bool:
    """Whether the duty comes from the duty registers, and not from PWMI."""
    return bool(INT_DUTY.of(control) and INT_PWM.of(control))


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
            self.backlight.stop_engine(limit_ua)
        self._write_setup(self._setup)

    def _write_setup(self, registers: Iterable[int]) -> None:
        for register in registers:
            self._registers.write(register, self._setup[register])

    def _learn_duty_share(self) -> float:
        found = {r: self._registers.learn(r) for r in (*self._setup, DUTY_HIGH, DUTY_LOW)}
        if _follows_registers(found[CONTROL]):
            return duty_share(D9_D8.of(found[DUTY_HIGH]) << 8 | found[DUTY_LOW], found[CONTROL])
        is_grounded = not (self._settings.lit_by_pwmi or self._settings.drives_pwmi)
        return 0 if is_grounded else super()._learn_duty_share()

    def _go_on_from(self, found_share: float, current_ua: float) -> None:
        light, goal = self.backlight, self.backlight.point(current_ua)
        if _follows_registers(self._registers.known[CONTROL]) != _follows_registers(self._control):
            self._change_duty_source(found_share, goal)
        elif isinstance(light, FadingDimmer):
            light.stop_engine(current_ua)
        self._write_setup(self._setup)
        light.move(goal)
        if isinstance(light, FadingDimmer):
            self._pwmi.set(0)  # the chip ignores the pin now, and a reset must find it low

    def _change_duty_source(self, found_share: float, goal: Point) -> None:
        """Prepare our source while the chip still follows the other, and then switch."""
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
