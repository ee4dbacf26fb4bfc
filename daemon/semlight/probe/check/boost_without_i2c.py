"""The examination of an SC5014 or SC5014A that has no I2C.

Nothing can be read but FLT, so the probe cannot know what the lines lead to. It therefore drives EN
only with --lit, and starts the PWM before that only if EN is low.
"""

from collections.abc import Iterator

from semlight_drivers.chips.boost.settings import BoostSettings
from semlight_drivers.errors import HardwareError

from .boost_light import run_pwm
from .hardware import Hardware, Lines
from .steps import (
    DECLINED,
    NEEDS_LIT,
    Examination,
    Job,
    Step,
    Verdict,
    failed,
    ok,
    only_eyes,
    skipped,
)

_DIM_DUTY = 1 / 32
_SETTLE_S = 0.1  # the string check, and the fade that the chip makes after a reset
_NOT_LIT = "The panel has not lit."
FLT_IS_LOW = (
    "FLT reads low. Either the chip has a fault (an open or shorted string, over-voltage or heat), "
    "FLT lacks its pull-up, or fault_gpio is the wrong line"
)


class BoostWithoutI2cExamination(Examination):
    def __init__(self, job: Job, settings: BoostSettings, hardware: Hardware) -> None:
        assert settings.pwm
        self.job = job
        self.settings = settings
        self.clock = hardware.links.clock
        self._hardware = hardware
        self._lines = Lines(hardware)
        self._pwm = hardware.links.pwm(settings.pwm)
        self._has_driven = self._lit = self._pwmi_fails = self._has_started = False

    def dark_steps(self) -> Iterator[Step]:
        yield from self._lines.steps(
            ("enable_gpio", "EN", self.settings.enable_gpio),
            ("fault_gpio", "FLT", self.settings.fault_gpio),
        )
        yield "pwm", self._check_pwm

    def later_steps(self) -> Iterator[Step]:
        yield "light", self._check_light
        yield "flt", self._check_flt
        if self.job.unattended:
            yield only_eyes("that the panel lights, and that PWMI and EN put it out")
        elif self.job.lit:
            yield "pwmi", self._check_pwmi
            yield "enable", self._check_enable

    @property
    def peak_warning(self) -> str:
        return (
            f"The peak current is {self.settings.full_scale_ma:.0f} mA, and flows all the time if "
            "pwm is wrong or inverted"
        )

    def show(self, duty: float) -> None:
        """Set the duty before raising EN, and wait for soft start, which is slow at a low duty."""
        self._has_driven = True
        self.set_duty(duty)
        if en := self._lines.output("EN"):
            en.set(True)
        is_starting = duty > 0 and not self._has_started
        self.clock.sleep(_SETTLE_S + (self.settings.soft_start_s / duty if is_starting else 0))
        self._has_started = duty > 0

    def set_duty(self, duty: float) -> None:
        run_pwm(self._pwm, self.settings.pwmi_signal.frequency_hz, duty)

    def shut_down(self) -> bool:
        """Lower EN. False if it is not wired."""
        if en := self._lines.output("EN"):
            self._has_driven, self._has_started = True, False
            en.set(False)
            self.clock.sleep(_SETTLE_S)
        return bool(en)

    def flt_is_low(self) -> bool:
        flt = self._lines.usable.get("FLT")
        return flt is not None and not self._hardware.read_line(flt, "FLT")

    def leave_dark(self) -> Verdict:
        if not self._has_driven:
            return skipped("The chip was not put out, so it shows what it showed before.")
        done, trouble = [], None
        for pin, put_out in ("EN", self.shut_down), ("PWMI", lambda: self.set_duty(0)):
            try:
                if put_out() is not False:
                    done.append(pin)
            except HardwareError as error:
                trouble = error
        if not done:
            return failed(f"The chip may still be lit ({trouble}). Switch its supply off.")
        if self._pwmi_fails and "EN" not in done:
            return failed("The panel is still lit, perhaps at full current. Switch its supply off.")
        self.clock.sleep(_SETTLE_S)
        pins = f"{' and '.join(done)} {'were' if len(done) > 1 else 'was'}"
        return ok(f"{pins} left low. If the panel is still lit, switch its supply off.")

    def _check_pwm(self) -> Verdict:
        """If the PWM is inverted, a duty of 0 is full on, so the chip must be asleep."""
        if "EN" not in self._lines.usable or self._lines.is_high("EN"):
            return skipped("It is not started yet, since the chip is not known to be dark.")
        try:
            self.set_duty(0)
        except HardwareError as error:
            return failed(f"{error}.", "The PWM cannot be used.")
        frequency_hz = self.settings.pwmi_signal.frequency_hz
        return ok(f"PWMI on {self.settings.pwm} runs at {frequency_hz:.0f} Hz, duty 0.")

    def _check_light(self) -> Verdict:
        if self.settings.enable_gpio and "EN" not in self._lines.usable:
            return skipped("EN must be put right first.")
        current = f"{self.settings.full_scale_ma * _DIM_DUTY:.1f} mA per string"
        if not self.job.agrees(f"The panel will be lit at {current}. {self.peak_warning}. Go on?"):
            return skipped(DECLINED if self.job.lit else NEEDS_LIT)
        self.show(_DIM_DUTY)
        self._lit = not self.job.person or self._sees("Is the panel lit?")
        if self._lit:
            return ok(f"The panel {'lights at' if self.job.person else 'was set to'} {current}.")
        return failed(
            "The panel stays dark. These causes look alike, so measure: VCC or VIN is missing; EN "
            "is low at the chip's pin; PWMI has no pulses; the strings are not connected, or "
            "reversed; R_ISET is missing; an SC5014 lacks the filter on CPLL."
        )

    def _check_flt(self) -> Verdict:
        if "FLT" not in self._lines.usable:
            return skipped("FLT was not read; see fault_gpio.")
        if self.flt_is_low():
            return failed(f"{FLT_IS_LOW}.")
        return ok(f"FLT reads high{' with the panel lit' * self._lit}.")

    def _check_pwmi(self) -> Verdict:
        if not self._lit:
            return skipped(_NOT_LIT)
        self.show(0)
        if self._sees("PWMI is low. Is the panel still lit?"):
            self._pwmi_fails = True
            return failed(
                "The panel stays lit while PWMI is driven low. Either pwm names the wrong "
                "channel, the pin is tied high, or the PWM is inverted: then add or remove "
                "inverted = true in pwm.",
                "PWMI must be put right first.",
            )
        return ok("PWMI low puts the panel out.")

    def _check_enable(self) -> Verdict:
        if not (self._lit and self.shut_down()):
            return skipped("EN was not driven; see enable_gpio." if self._lit else _NOT_LIT)
        self.set_duty(_DIM_DUTY)
        if self._sees("EN is low. Is the panel lit now?"):
            return failed(
                "The panel lights while EN is driven low. Either enable_gpio is the wrong line, or "
                "the pin is tied high; then remove enable_gpio."
            )
        return ok("EN low puts the panel out.")

    def _sees(self, question: str) -> bool:
        return bool(self.job.person and self.job.person.sees("backlight", question))
