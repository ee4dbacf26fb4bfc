"""How `check` darkens and lights a boost chip. The mean current is at most 1/31 of full scale."""

from collections.abc import Callable, Iterator
from enum import IntEnum

from semlight_drivers import SC5014Settings
from semlight_drivers.chips.boost import register_map as reg
from semlight_drivers.chips.boost.settings import BoostSettings
from semlight_drivers.chips.registers import Field
from semlight_drivers.clock import Clock
from semlight_drivers.links.protocols import OutputLine, Pwm, RegisterBus

from .steps import DECLINED, NEEDS_LIT, Job, Sight, Verdict, differs, failed, ok, skipped

FULL_DUTY = reg.D9_D8.mask << 8 | 0xFF


class Mode(IntEnum):
    """The control register for each dimming mode (Table 1), with 10 bits and fault checks on."""

    DIRECT = reg.FLT_EN(1)
    INDIRECT = DIRECT | reg.INT_PWM(1)
    I2C = INDIRECT | reg.INT_DUTY(1)


def configured_mode(settings: BoostSettings) -> Mode:
    source = getattr(settings, "duty_source", "pwmi-direct")
    return Mode[source.removeprefix("pwmi-").upper()]


def run_pwm(pwm: Pwm, frequency_hz: float, duty: float) -> None:
    period_ns = round(1e9 / frequency_hz)
    pwm.start(period_ns)
    pwm.set(round(period_ns * duty))


class BoostControls:
    def __init__(
        self, settings: BoostSettings, bus: RegisterBus, hold: Callable[[int, int], None]
    ) -> None:
        self.settings = settings
        self.has_generator = isinstance(settings, SC5014Settings)
        self.line: OutputLine | None = None
        self.pwm: Pwm | None = None
        self._bus = bus
        self._hold = hold

    @property
    def drives_pwmi(self) -> bool:
        return bool(self.line or self.pwm)

    def set_pwmi(self, duty: float) -> None:
        """A GPIO takes only 0 and 1. Does nothing unless semlight drives PWMI."""
        if self.line:
            self.line.set(bool(duty))
        if self.pwm:
            run_pwm(self.pwm, self.settings.pwmi_signal.frequency_hz, duty)

    def set_duty(self, duty: int) -> None:
        """Writes the high byte twice, since the chip may latch the duty on either byte."""
        high, low = divmod(duty, 0x100)
        for register, value in ((reg.DUTY_HIGH, high), (reg.DUTY_LOW, low), (reg.DUTY_HIGH, high)):
            self._bus.write(register, value)

    def darken(self) -> None:
        """Set the current and the duty to 0. The current is first, in case PWMI is inverted."""
        try:
            self._hold(reg.ANALOG_DIMMING, 0)
        finally:
            self.set_pwmi(False)
        if isinstance(self.settings, SC5014Settings):
            self._bus.write(reg.FADE_OPTIONS, 0)
            self.set_duty(0)
            self._bus.write(reg.FREQUENCY, 0)
            divider = self.settings.pll_divider.to_bytes(3)
            for register, value in zip(reg.PLL_DIVIDER, divider, strict=True):
                self._bus.write(register, value)
            self._hold(reg.CONTROL, Mode.I2C)

    def show(self, mode: Mode, pwmi: bool, idac: int = 1) -> None:
        """With IDAC at 1, the current is at most 1/31 of full scale, however PWMI is wired."""
        self.darken()
        if self.has_generator:
            self._hold(reg.CONTROL, mode)
            self.set_duty(FULL_DUTY if mode is Mode.I2C else 0)
        self.set_pwmi(pwmi)
        self._hold(reg.ANALOG_DIMMING, idac)


_SETTLE_S = 0.2  # for soft start, the PLL, and an SC5014A's possible unlisted fade engine
# At 1220 Hz, a 31st of the period is well over the 10 µs that short detection needs.
_SLOW_HZ, _SLOW_FREQUENCY_CODE = 1220, 7
_BLINK_S = 1.0
_PLL_ADVICE = "See that the filter on CPLL is fitted and that rfset_kohm is right"
_NOT_LIT = "The panel has not lit as configured."
_INVERTED = (
    "The panel lights while PWMI is driven low, and not while it is driven high, so the line is "
    "inverted. Add or remove inverted = true in pwm or pwmi_gpio."
)


class BoostLight:
    def __init__(self, controls: BoostControls, bus: RegisterBus, clock: Clock, job: Job) -> None:
        self._controls = controls
        self._bus = bus
        self._clock = clock
        self._job = job
        self._mode = configured_mode(controls.settings)
        self._pwmi = self._mode is not Mode.I2C
        self._pwmi_works = False
        self.lit = False

    def check_light(self) -> Verdict:
        current = f"{self._controls.settings.full_scale_ma / reg.IDAC_FULL:.1f} mA per string"
        if not self._job.agrees(f"The panel will be lit at {current}. Go on?"):
            return skipped(DECLINED if self._job.lit else NEEDS_LIT)
        if self._job.unattended:
            return self._light_unattended(current)
        if self._shows(self._mode, self._pwmi, "Is the panel lit?"):
            self.lit = True
            return ok(f"The panel lights at {current}.")
        pll_ready = self._flagged(reg.PLL_RDY)
        for number, (mode, pwmi, verdict) in enumerate(self._other_ways(pll_ready), 2):
            if self._shows(mode, pwmi, f"Try {number}, in another way: is the panel lit now?"):
                return verdict
        return failed(f"The panel stays dark. Measure which it is: {self._causes_of_darkness()}.")

    def check_pwmi(self) -> Verdict:
        if not (self.lit and self._controls.drives_pwmi):
            return skipped("PWMI was not driven; see pwm and pwmi_gpio." if self.lit else _NOT_LIT)
        if self._shows(Mode.DIRECT, False, "PWMI is low. Is the panel still lit?"):
            return failed(
                "The panel stays lit while PWMI is driven low, so the chip wakes at full current. "
                "Either pwm or pwmi_gpio names the wrong line, the pin is tied high, or the line "
                "is inverted."
            )
        self._pwmi_works = True
        return ok("PWMI low puts the panel out.")

    def check_idac_zero(self) -> Verdict:
        if not self.lit:
            return skipped(_NOT_LIT)
        question = "The current is set to 0. Shade the panel: does it still glow?"
        if self._shows(self._mode, self._pwmi, question, idac=0):
            return differs(
                "The panel glows with IDAC at 0. That matters only where semlight sets no duty: "
                "then wire PWMI to a GPIO, and set pwmi_gpio."
            )
        return ok("IDAC 0 is dark.")

    def check_duty_latch(self) -> Verdict:
        if not (self.lit and self._mode is Mode.I2C):
            return skipped("The duty registers are not in use." if self.lit else _NOT_LIT)
        assert self._job.person is not None
        self._controls.show(Mode.I2C, pwmi=False, idac=0)
        self._controls.set_duty(0)
        self._job.person.notify("Watch the panel: it should blink twice.")
        self._bus.write(reg.ANALOG_DIMMING, 1)
        for register, value in ((reg.DUTY_HIGH, reg.D9_D8.mask), (reg.DUTY_LOW, 0xFF)):
            for byte in (value, 0):
                self._clock.sleep(_BLINK_S)
                self._bus.write(register, byte)
        if self._sees("two blinks", "Did it blink twice?"):
            return ok("Each duty byte takes effect by itself.")
        return differs(
            "One byte of the duty takes effect only once the other is written. The driver allows "
            "for that, so nothing needs changing."
        )

    def check_idac_fall(self, reset: Callable[[], object] | None) -> Verdict:
        """This test may latch a string off as shorted; `reset` then brings it back."""
        controls, top = self._controls, self._controls.settings.top_idac
        by_registers = self._mode is Mode.I2C
        if not self.lit or self._flagged(reg.LED_SHORT):
            return skipped("A short is flagged already." if self.lit else _NOT_LIT)
        if not (reset and self._pwmi_works and (by_registers or controls.pwm)):
            return skipped("This needs EN, PWMI, and a duty that semlight sets.")
        controls.show(Mode.I2C if by_registers else Mode.DIRECT, pwmi=False, idac=0)
        if by_registers:
            controls.set_duty(FULL_DUTY // reg.IDAC_FULL)
            self._bus.write(reg.FREQUENCY, _SLOW_FREQUENCY_CODE)
        elif controls.pwm:
            run_pwm(controls.pwm, _SLOW_HZ, 1 / reg.IDAC_FULL)
        for idac in (0, top, 1):
            self._bus.write(reg.ANALOG_DIMMING, idac)
            self._clock.sleep(_SETTLE_S)
        if not self._flagged(reg.LED_SHORT):
            return ok(f"IDAC can fall from {top} to 1 at once.")
        reset()
        return differs(
            f"A short is flagged when IDAC goes up to {top} and falls to 1 at once. So it may be "
            "when the level falls: raise the SCP divider's trip voltage."
        )

    def _light_unattended(self, current: str) -> Verdict:
        # PWMI is high in every mode, as soft start may need it in the I2C mode too.
        self._controls.show(self._mode, pwmi=True)
        self._clock.sleep(_SETTLE_S)
        if self._mode is not Mode.DIRECT and not self._flagged(reg.PLL_RDY):
            return failed(f"The PLL of the chip's PWM generator is not ready. {_PLL_ADVICE}.")
        self.lit = True
        return ok(f"The panel was set to {current}.")

    def _flagged(self, flag: Field) -> bool:
        return bool(flag.of(self._bus.read(reg.FAULT_STATUS)))

    def _shows(self, mode: Mode, pwmi: bool, question: str, idac: int = 1) -> bool:
        self._controls.show(mode, pwmi, idac)
        self._clock.sleep(_SETTLE_S)
        return self._sees("backlight", question)

    def _sees(self, sight: Sight, question: str) -> bool:
        assert self._job.person is not None
        return self._job.person.sees(sight, question)

    def _other_ways(self, pll_ready: bool) -> Iterator[tuple[Mode, bool, Verdict]]:
        """Other modes and PWMI levels to try, each with the verdict if it lights the panel."""
        ours = self._controls.drives_pwmi
        direct = 'set duty_source = "pwmi-direct"'
        if self._mode is Mode.I2C and ours:
            advice = "Keep PWMI wired: the driver raises it for the soft start."
            yield Mode.I2C, True, differs(f"The I2C mode starts only with PWMI high. {advice}")
        if self._mode is Mode.INDIRECT and pll_ready:
            seen = "The chip does not take a steady high on PWMI for a duty of 100 %"
            yield Mode.DIRECT, True, differs(f"{seen}; {direct}.")
        elif self._mode is not Mode.DIRECT:
            text = (
                "The panel lights from PWMI, but not from the chip's own PWM generator, whose PLL "
                f"is {'ready' if pll_ready else 'not ready'}. {_PLL_ADVICE}, or {direct}."
            )
            yield Mode.DIRECT, True, failed(text)
        if ours:
            yield Mode.DIRECT, False, failed(_INVERTED)

    def _causes_of_darkness(self) -> str:
        causes = [
            "the strings are not connected, or reversed",
            "the boost stage (VIN, inductor, FET, diode) gives no voltage",
            "R_ISET is missing",
        ]
        if self._mode is not Mode.I2C:
            causes.append("PWMI is low at the chip's pin")
        elif not self._controls.drives_pwmi:
            causes.append("the I2C mode needs PWMI high to start (wire it, and set pwmi_gpio)")
        if self._mode is not Mode.DIRECT:
            causes.append("the filter on CPLL is missing")
        return "; ".join(causes)
