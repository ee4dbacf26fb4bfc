"""The examination of an SC5014 or SC5014A on I2C.

Both chips wake at full current. So the probe lowers PWMI before it raises EN, and its first write
sets the current to 0.
"""

from collections.abc import Iterable, Iterator
from functools import partial

from semlight_drivers.chips.boost import register_map as reg
from semlight_drivers.chips.boost.settings import BoostSettings
from semlight_drivers.errors import HardwareError

from .boost_faults import Sample, judge_faults, judge_flt
from .boost_light import FULL_DUTY, BoostControls, BoostLight, Mode
from .hardware import Hardware
from .i2c_chip import NOT_RECOGNISED, I2cExamination
from .identify import SC5014_ONLY, Reading, off_reset, show
from .steps import DECLINED, Job, Step, Verdict, differs, failed, ok, only_eyes, skipped


class BoostExamination(I2cExamination):
    CURRENT_REGISTER = reg.ANALOG_DIMMING
    SUPPLY = "VCC may be under 4.4 V, or the UVLO pin under 1.23 V"

    def __init__(self, job: Job, settings: BoostSettings, hardware: Hardware) -> None:
        super().__init__(job, settings, hardware)
        self.controls = BoostControls(settings, self.bus, self.hold)
        self._light = BoostLight(self.controls, self.bus, self.clock, job)
        self._first: Sample | None = None

    def dark_steps(self) -> Iterator[Step]:
        settings = self.controls.settings
        yield from self.lines.steps(
            ("pwmi_gpio", "PWMI", settings.pwmi_gpio),
            ("enable_gpio", "EN", settings.enable_gpio),
            ("fault_gpio", "FLT", settings.fault_gpio),
        )
        self.controls.line = self.lines.output("PWMI")  # this does not drive the line yet
        yield "i2c_bus", self.check_bus
        if settings.pwm:
            yield "pwm", self._start_pwm
        yield from self.register_steps()
        if self.controls.has_generator:
            yield "fade-read-back", self._check_fade_read_back

    def later_steps(self) -> Iterator[Step]:
        light = self._light
        yield "light", self._check_light
        yield "flt", self._check_flt
        yield "faults", self._check_faults
        if self.job.unattended:
            yield only_eyes("that the panel lights, and that PWMI and IDAC 0 put it out")
        elif self.job.lit:
            yield "pwmi", light.check_pwmi
            yield "idac-zero", light.check_idac_zero
            if self.controls.has_generator:
                yield "duty-latch", light.check_duty_latch
            reset = self.cycle_en if self.can_cycle_en() else None
            yield "idac-fall", partial(light.check_idac_fall, reset)

    def why_not_test(self) -> str:
        if self.controls.drives_pwmi:
            return ""
        return "semlight does not hold PWMI low (pwm, pwmi_gpio), so the panel could light"

    def why_not_wake(self) -> str:
        why_not = self.why_not_test()
        if not why_not or self.reading or self._pwmi_is_faulty:
            return why_not
        if not self.job.lit:
            return f"{why_not} at full current. With --lit you are asked whether to go on"
        warning = (
            "Unless the board holds PWMI low, raising EN flashes the panel at "
            f"{self.controls.settings.full_scale_ma:.0f} mA per string for some milliseconds, as "
            "every start of the daemon would. Raise EN?"
        )
        return "" if self.job.agrees(warning) else DECLINED

    def before_wake(self) -> None:
        self.controls.set_pwmi(False)

    def accepts(self, reading: Reading) -> bool:
        return super().accepts(reading) or self._may_hide_registers(reading)

    def darken(self) -> None:
        self.controls.darken()

    def patterns(self) -> Iterator[tuple[int, Iterable[int]]]:
        if not self.controls.has_generator:
            # Only PWMI keeps an SC5014A dark, and PWMI may be miswired, so try only the lowest
            # codes. The reset value has already shown that every bit can read as 1.
            yield reg.ANALOG_DIMMING, (1, 0)
            return
        # In the I2C mode the duty is 0 whatever PWMI does. Even so, stay within max_current_ma.
        allowed = (1 << (self.controls.settings.top_idac + 1).bit_length() - 1) - 1
        yield reg.ANALOG_DIMMING, (0x55 & allowed, 0xAA & allowed, 0)
        # The last of these selects the direct mode, in which the remaining registers do nothing.
        yield reg.CONTROL, (0x55, 0xA2, Mode.DIRECT)
        for number, register in self.table.items():
            if number >= reg.DUTY_HIGH:
                yield number, (0x55 & register.stored, 0xAA & register.stored, 0)

    def check_identity(self) -> Verdict:
        assert self.reading is not None
        reads_dark = self.chip == "SC5014A" and not any(self.reading.values.values())
        self.en_may_fall |= reads_dark  # all zeros fit a dark SC5014A, which has no LDO
        if reads_dark and not self.can_cycle_en():
            verdict = self._identify_by_eye()
        else:
            if reads_dark:
                self.cycle_en()  # to recognise it by its reset values
            verdict = super().check_identity()
        if self._may_hide_registers(self.reading):
            extra = show({number: self.reading.values[number] for number in SC5014_ONLY})
            verdict = differs(
                f"It has registers that only the SC5014's map lists ({extra}). Either an SC5014 "
                'is fitted (read the marking, and set chip = "SC5014"), or the SC5014A hides '
                'them, and then fades PWMI and rounds it to 9 bits (dimming = "analog" avoids it).'
            )
        if self.recognised:
            self._first = self._sample()
        return verdict

    @property
    def _pwmi_is_faulty(self) -> bool:
        return self.controls.settings.drives_pwmi and not self.controls.drives_pwmi

    def _may_hide_registers(self, reading: Reading) -> bool:
        """Whether a chip that is configured as an SC5014A also has the SC5014's registers."""
        extra = {number: reading.values.get(number, 0) for number in SC5014_ONLY}
        return (self.chip, reading.chip) == ("SC5014A", "SC5014") and not off_reset("SC5014", extra)

    def _identify_by_eye(self) -> Verdict:
        seen = "Every register reads 0, as on an SC5014A that was left dark"
        if self.job.person and self.job.person.agrees(f"{seen}. Are you sure that it is one?"):
            self.take_over()
            return ok(f"{seen}, and you say that it is one.")
        return skipped(
            f"{seen}, but also on other parts, and where SDA is stuck low for lack of a pull-up. "
            "Cycle its supply and run this again.",
            NOT_RECOGNISED,
        )

    def _start_pwm(self) -> Verdict:
        """If the PWM is inverted, a duty of 0 is full on, so the chip must be asleep or at 0 mA."""
        controls, settings = self.controls, self.controls.settings
        idac = self.reading.values.get(reg.ANALOG_DIMMING) if self.reading else None
        if not (settings.pwm and (self.recognised or idac == 0 or self.en_found_low)):
            return skipped("It was not started, since the chip is not known to be dark.")
        controls.pwm = self.hardware.links.pwm(settings.pwm)
        try:
            controls.set_pwmi(False)
        except HardwareError as error:
            controls.pwm = None
            return failed(f"{error}.")
        frequency_hz = settings.pwmi_signal.frequency_hz
        return ok(f"PWMI on {settings.pwm} runs at {frequency_hz:.0f} Hz, duty 0.")

    def reported_faults(self) -> list[str]:
        return Sample(self.bus.read(reg.FAULT_STATUS), None).faults

    def _sample(self) -> Sample:
        flt = self.lines.usable.get("FLT")
        status = self.bus.read(reg.FAULT_STATUS)
        return Sample(status, self.hardware.read_line(flt, "FLT") if flt else None)

    def _check_fade_read_back(self) -> Verdict:
        if why_not := self.why_not_test():
            return skipped(f"No fade was started: {why_not}.")
        self.hold(reg.CONTROL, Mode.INDIRECT)  # so that the duty registers do not reach the LEDs
        self.bus.write(reg.FADE_RATE, reg.RATE.mask)  # the slowest
        self.bus.write(reg.FADE_OPTIONS, reg.FADE_EN(1))
        self.controls.set_duty(FULL_DUTY)
        duty = (self.bus.read(reg.DUTY_HIGH) << 8 | self.bus.read(reg.DUTY_LOW)) & FULL_DUTY
        self.darken()
        if duty == FULL_DUTY:
            return ok("With fading on, the duty reads back as written.")
        return differs(
            f"With fading on, a duty of {FULL_DUTY} reads back as {duty}: the fade's position, "
            "not its target. The driver allows for that, so nothing needs changing."
        )

    def _check_light(self) -> Verdict:
        if self._pwmi_is_faulty:
            return skipped("PWMI must be put right first.")
        return self._light.check_light()

    def _check_flt(self) -> Verdict:
        assert self._first is not None
        if "FLT" not in self.lines.usable:
            return skipped("FLT was not read; see fault_gpio.")
        samples = self._first, self._sample()
        return judge_flt(self.hardware, self.lines, *samples, reset=self.can_cycle_en())

    def _check_faults(self) -> Verdict:
        assert self._first is not None
        return judge_faults(self._first, self._sample(), lit=self._light.lit)
