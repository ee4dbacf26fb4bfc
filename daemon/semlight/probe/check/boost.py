"""The examination of an SC5014 or SC5014A. Both wake at full current, so PWMI comes first."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial

from semlight_drivers.chips.boost.settings import BoostSettings
from semlight_drivers.errors import HardwareError

from .boost_faults import Sample, judge_faults, judge_flt
from .boost_light import (
    CONTROL,
    DUTY_HIGH,
    DUTY_LOW,
    FADE_OPTIONS,
    FADE_RATE,
    FULL_DUTY,
    IDAC,
    STATUS,
    BoostControls,
    BoostLight,
    Mode,
)
from .hardware import Board
from .i2c_chip import I2cExamination
from .identify import MAPS, SC5014_ONLY, Place, Sighting, off_reset, show
from .steps import NEEDS_LIT, Person, Step, Verdict, differs, failed, ok, skipped

_FADE_EN, _SLOWEST_FADE = 0x80, 0x7F


class BoostExamination(I2cExamination):
    MARKER = (IDAC, 0)
    SUPPLY = "VCC may be under 4.4 V, or the UVLO pin under 1.23 V"

    def __init__(
        self,
        chip: str,
        settings: BoostSettings,
        board: Board,
        person: Person | None,
        configured: Collection[Place],
    ) -> None:
        super().__init__(chip, settings, board, person, configured)
        self._controls = BoostControls(settings, self.bus, self.hold)
        self._light = BoostLight(self._controls, self.bus, self.clock, person) if person else None
        self._first: Sample | None = None

    def steps(self) -> Iterator[Step]:
        settings = self._controls.settings
        if settings.pwm or settings.pwmi_gpio:
            yield "pwm" if settings.pwm else "pwmi_gpio", self._take_pwmi
        yield from self.lines.steps(
            ("enable_gpio", "EN", settings.enable_gpio), ("fault_gpio", "FLT", settings.fault_gpio)
        )
        yield self.bus_step()
        yield from self.register_steps()
        if self._controls.has_generator:
            yield "fade-read-back", self._check_fade_read_back
        yield "light", self._check_light
        yield "flt", self._check_flt
        yield "faults", self._check_faults
        if light := self._light:
            yield "pwmi", light.check_pwmi
            yield "idac-zero", light.check_idac_zero
            if self._controls.has_generator:
                yield "duty-latch", light.check_duty_latch
            reset = self.cycle_en if self.can_cycle_en() else None
            yield "idac-fall", partial(light.check_idac_fall, reset)

    def why_not_test(self) -> str:
        if self._controls.drives_pwmi:
            return ""
        return "semlight does not hold PWMI low (pwm, pwmi_gpio), so the panel could light"

    def why_not_wake(self) -> str:
        why_not = self.why_not_test()
        if not why_not or self.seen or self._pwmi_is_faulty:
            return why_not
        if not self.person:
            return f"{why_not} at full current. With --lit you are asked whether to go on"
        warning = (
            "Unless the board holds PWMI low, raising EN flashes the panel at "
            f"{self._controls.settings.full_scale_ma:.0f} mA per string for some milliseconds, as "
            "every start of the daemon would. Raise EN?"
        )
        return "" if self.person.agrees(warning) else "you chose not to"

    def accepts(self, seen: Sighting) -> bool:
        return super().accepts(seen) or self._may_hide_registers(seen)

    def darken(self) -> None:
        self._controls.darken()

    def patterns(self) -> Iterator[tuple[int, Iterable[int]]]:
        # IDAC stays within max_current_ma, in case PWMI is not as low as it seems.
        allowed = (1 << (self._controls.settings.top_idac + 1).bit_length() - 1) - 1
        yield IDAC, (0x15 & allowed, 0x0A & allowed, 0)
        if not self._controls.has_generator:
            return
        # From here on the duty is PWMI's, and the PLL is off.
        yield CONTROL, (0x55, 0xA2, Mode.DIRECT)
        for number, register in MAPS[self.chip].items():
            if number >= DUTY_HIGH:
                yield number, (0x55 & register.stored, 0xAA & register.stored, 0)

    def check_identity(self) -> Verdict:
        verdict = super().check_identity()
        assert self.seen is not None
        if self._may_hide_registers(self.seen):
            extra = show({number: self.seen.values[number] for number in SC5014_ONLY})
            verdict = differs(
                f"It has registers that only the SC5014's map lists ({extra}). Either an SC5014 "
                'is fitted (read the marking, and set chip = "SC5014"), or the SC5014A hides '
                'them, and then fades PWMI and rounds it to 9 bits (dimming = "analog" avoids it).'
            )
        elif self.chip == "SC5014A" and not any(self.seen.values.values()):
            verdict = verdict if self.can_cycle_en() else self._identify_by_eye()
        if self.recognised:
            self._first = self._sample()
        return verdict

    @property
    def _pwmi_is_faulty(self) -> bool:
        settings = self._controls.settings
        return bool(settings.pwm or settings.pwmi_gpio) and not self._controls.drives_pwmi

    def _may_hide_registers(self, seen: Sighting) -> bool:
        extra = {number: seen.values.get(number, 0) for number in SC5014_ONLY}
        return (self.chip, seen.chip) == ("SC5014A", "SC5014") and not off_reset("SC5014", extra)

    def _identify_by_eye(self) -> Verdict:
        seen = "Every register reads 0, as on an SC5014A that was left dark"
        if self.person and self.person.agrees(f"{seen}. Are you sure that it is one?"):
            self.take_over()
            return ok(f"{seen}, and you say that it is one.")
        return skipped(
            f"{seen}, but also on other parts, and where SDA is stuck low for lack of a pull-up. "
            "Cycle its supply and run this again.",
            "The chip has not been recognised.",
        )

    def _take_pwmi(self) -> Verdict:
        controls, settings = self._controls, self._controls.settings
        if settings.pwmi_gpio:
            verdict = self.lines.check("PWMI", settings.pwmi_gpio)
            controls.line = self.lines.output("PWMI")
        elif settings.pwm:
            verdict = ok(f"PWMI on {settings.pwm} runs at {settings.frequency_hz:.0f} Hz, duty 0.")
            controls.pwm = self.board.links.pwm(settings.pwm)
        try:
            controls.set_pwmi(False)
        except HardwareError as error:
            controls.line = controls.pwm = None
            return failed(f"{error}.")
        return verdict

    def _sample(self) -> Sample:
        flt = self.lines.sound.get("FLT")
        return Sample(self.bus.read(STATUS), self.board.read_line(flt, "FLT") if flt else None)

    def _check_fade_read_back(self) -> Verdict:
        if why_not := self.why_not_test():
            return skipped(f"No fade was started: {why_not}.")
        self.hold(CONTROL, Mode.INDIRECT)  # so that the duty registers do not reach the LEDs
        self.bus.write(FADE_RATE, _SLOWEST_FADE)
        self.bus.write(FADE_OPTIONS, _FADE_EN)
        self._controls.set_duty(FULL_DUTY)
        duty = (self.bus.read(DUTY_HIGH) << 8 | self.bus.read(DUTY_LOW)) & FULL_DUTY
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
        return self._light.check_light() if self._light else skipped(NEEDS_LIT)

    def _check_flt(self) -> Verdict:
        assert self._first is not None
        if not (spec := self.lines.sound.get("FLT")):
            return skipped("FLT is not ours to read; see fault_gpio.")
        return judge_flt(self.board, spec, self._first, self._sample(), reset=self.can_cycle_en())

    def _check_faults(self) -> Verdict:
        assert self._first is not None
        return judge_faults(self._first, self._sample(), lit=bool(self._light and self._light.lit))
