"""The order of the readings, and the verdict on each assumption.

The readings start in the dark, go on to the chip's least light, and then at most double. Each
step is taken only if the readings so far agree with each other, and predict a safe current.
"""

from collections.abc import Callable, Iterator
from functools import partial

from ..check.boost import BoostExamination
from ..check.boost_light import Mode
from ..check.boost_without_i2c import BoostWithoutI2cExamination
from ..check.general import GeneralExamination
from ..check.pump_light import PumpExamination
from ..check.steps import NO_LEDS, Examination, Step, Verdict, differs, failed, ok, skipped
from .boost_lamps import (
    BoostLamp,
    BoostWithoutI2cLamp,
    I2cBoostLamp,
    idac_setting,
    in_direct_mode,
    with_duty,
)
from .lamps import LEVEL_0, ChipTrouble, DriverLamp, Lamp, PumpLamp
from .meters import Meter, MeterError
from .readings import Reading, Setting, agree, is_safe, next_step
from .sampler import Sampler

_DARK_MA = 0.05  # less than this counts as no current
_MAX_OFFSET_MA = 1.0  # more than this may be a chip that cannot be put out
_DUTIES = (0.1, 0.4, 0.7)  # on an SC5014, each needs both bytes of the duty
_LEAST_FOR_A_LINE = 3  # readings that tell a wrong scale from a curve
_STOPPED = "The measurement has stopped."
_NOT_DARK = "The chip is lit when it should be dark, so the current was not raised."
_NO_CURRENT = (
    "Either the LEDs are dark, and `semlight-probe check --lit` looks for the cause, or the meter "
    "is not in their string, or it reports A and not mA."
)


def _ma(current_ma: float) -> str:
    return f"{current_ma:z.2f} mA"


def _against(reading: Reading, expected_ma: float) -> str:
    return f"{reading.setting.name} gives {_ma(reading.current_ma)} instead of {_ma(expected_ma)}"


def _lamp_of(examination: Examination) -> Lamp:
    if isinstance(examination, BoostExamination):
        return I2cBoostLamp(examination)
    if isinstance(examination, BoostWithoutI2cExamination):
        return BoostWithoutI2cLamp(examination)
    if isinstance(examination, PumpExamination):
        return PumpLamp(examination)
    assert isinstance(examination, GeneralExamination)
    return DriverLamp(examination)


class Procedure:
    def __init__(
        self, examination: Examination, meter: Meter, on_reading: Callable[[Reading], None]
    ) -> None:
        self._examination = examination
        self.lamp = _lamp_of(examination)
        self._sampler = Sampler(self.lamp, meter, on_reading)
        self.config_lines: dict[str, str] = {}  # by check: the line that corrects what it found
        self._level_0_is_offset = False
        # The readings that agree so far, in rising order. Before the climb, only the first light.
        self._climbed: list[Reading] = []
        self._outlier: Reading | None = None  # the reading that ended the climb
        self._duty_differs = False

    def steps(self) -> Iterator[Step]:
        if not self.lamp.job.device.settings.has_backlight:
            yield "full-scale", lambda: skipped(NO_LEDS)
            return
        for name, step in self._steps():
            yield name, partial(self._take, step)

    def _steps(self) -> Iterator[Step]:
        boost = self.lamp if isinstance(self.lamp, BoostLamp) else None
        yield "wiring", self._check_wiring
        yield "meter", self._check_meter
        yield "dark", self._check_level_0
        if isinstance(boost, I2cBoostLamp) and boost.can_zero_duty:
            yield "idac-zero", partial(self._check_idac_zero, boost)
            yield "duty-zero", partial(self._check_duty_zero, boost)
        yield "first-light", self._check_first_light
        if isinstance(boost, I2cBoostLamp) and boost.mode is Mode.INDIRECT:
            yield "steady-pwmi", partial(self._check_steady_pwmi, boost)
        if isinstance(boost, BoostWithoutI2cLamp):
            yield "duty", partial(self._check_duty_alone, boost)
        else:
            yield "linearity", self._check_linearity
            if boost and boost.settings.sets_duty:
                yield "duty", partial(self._check_duty, boost)
        if boost and boost.shortest_duty:
            yield "shortest-pulse", partial(self._check_shortest_pulse, boost, boost.shortest_duty)
        yield "full-scale", self._check_full_scale

    def _take(self, step: Callable[[], Verdict]) -> Verdict:
        try:
            return step()
        except MeterError as error:
            return failed(f"There is no reading: {error}.", _STOPPED)
        except ChipTrouble as trouble:
            return failed(f"{trouble}.", _STOPPED)

    def _check_wiring(self) -> Verdict:
        if self.lamp.job.unattended and self.lamp.wakes_over_limit:
            return failed(
                "Raising EN could pass max_current_ma, since semlight cannot hold PWMI low. Run "
                "this without --yes, and it asks first.",
                _STOPPED,
            )
        verdict = ok("The checks of `semlight-probe check` that light nothing have passed.")
        for name, step in self._examination.dark_steps():
            if name == "bits":
                continue  # its test patterns raise IDAC, trusting that a duty of 0 is dark
            found = step()
            if found.result == "failed" or found.stop:
                return failed(f"{name}: {found.detail}", _STOPPED)
            if (name, found.result) == ("identity", "differs"):
                verdict = found
        return verdict

    def _check_meter(self) -> Verdict:
        lamp = self.lamp
        top_ma = min(lamp.steps[-1].expected_ma, lamp.limit_ma)
        currents = f"{_ma(lamp.first.expected_ma)} per string, and then at up to {_ma(top_ma)}"
        if refusal := lamp.refusal(currents):
            return refusal._replace(stop=_STOPPED)
        self._level_0_is_offset = not lamp.shut_down()
        offset = self._sampler.read_offset(LEVEL_0 if self._level_0_is_offset else None)
        seen = f"The meter reads {_ma(offset.current_ma)} when no current should flow."
        if abs(offset.current_ma) > _MAX_OFFSET_MA + offset.uncertainty_ma:
            advice = (
                "If the LEDs are lit, switch the supply off, and run `semlight-probe check --lit`. "
                "If they are dark, zero the meter, and put it in one string only."
            )
            return failed(f"{seen} {advice}", _STOPPED)
        if abs(offset.current_ma) > _DARK_MA:
            return ok(f"{seen} That is taken as its offset, and subtracted from each reading.")
        return ok(seen)

    def _judge_dark(self, setting: Setting, advice: str) -> Verdict:
        reading = self._sampler.read(setting)
        threshold_ma = max(reading.uncertainty_ma, _DARK_MA)
        if reading.current_ma <= threshold_ma:
            return ok(f"At {setting.name}, no more than {_ma(threshold_ma)} flows.")
        verdict = differs(f"At {setting.name}, {_ma(reading.current_ma)} flows. {advice}")
        is_lit = reading.current_ma > self.lamp.steps[0].expected_ma / 2
        return verdict._replace(stop=_NOT_DARK) if is_lit else verdict

    def _check_level_0(self) -> Verdict:
        advice = (
            "If the LEDs are plainly lit, look for a miswired or inverted line. To end a faint "
            "glow, set shutdown_when_dark = true."
        )
        if self._level_0_is_offset:
            advice = (
                "That is either a glow or the meter's offset. The chip cannot be shut down to tell "
                "which, so zero the meter and measure again."
            )
        return self._judge_dark(LEVEL_0, advice)

    def _check_idac_zero(self, boost: BoostLamp) -> Verdict:
        advice = "The LEDs will glow for some milliseconds during each soft start."
        return self._judge_dark(with_duty(idac_setting(boost.settings, 0), 1), advice)

    def _check_duty_zero(self, boost: BoostLamp) -> Verdict:
        advice = "The duty does not put the LEDs out."
        if boost.mode is not Mode.I2C:
            advice += " PWMI may be inverted, tied high, or on another line than the config says."
        return self._judge_dark(with_duty(idac_setting(boost.settings, 1), 0), advice)

    def _check_first_light(self) -> Verdict:
        reading = self._sampler.read(self.lamp.first)
        if reading.is_missing:
            seen = _against(reading, reading.setting.expected_ma)
            return failed(f"No current flows: {seen}. {_NO_CURRENT}", _STOPPED)
        self._climbed = [reading]
        return ok(f"At {reading.setting.name}, {_ma(reading.current_ma)} flows.")

    def _check_steady_pwmi(self, boost: BoostLamp) -> Verdict:
        settings = in_direct_mode(boost.steps[0]), boost.steps[0]
        if not is_safe(settings[0], self._climbed, boost.limit_ma):
            return skipped(self._at_limit())
        direct, indirect = map(self._sampler.read, settings)
        if agree([direct, indirect], boost.TOLERANCE):
            return ok("The indirect mode reads a steady high on PWMI as a duty of 100 %.")
        self.config_lines["steady-pwmi"] = 'duty_source = "pwmi-direct"'
        return differs(
            f"With PWMI steadily high, {_against(indirect, direct.current_ma)}, which the direct "
            "mode gives. Measure again with this line:"
        )._replace(stop=_STOPPED)

    def _climb(self) -> None:
        lamp = self.lamp
        while setting := next_step(lamp.steps, self._climbed, lamp.limit_ma):
            reading = self._sampler.read(setting)
            # A first light that was set up differently says nothing about linearity.
            before = [each for each in self._climbed if each.setting in lamp.steps]
            if reading.is_missing or not agree([*before, reading], lamp.TOLERANCE):
                self._outlier = reading
                return
            self._climbed = [*before, reading]
            # With a wrong scale, raise the peak only as far as it takes to find the right one.
            is_precise = reading.gain_uncertainty <= lamp.TOLERANCE / 2 * reading.gain
            is_known = is_precise and len(self._climbed) >= _LEAST_FOR_A_LINE
            if is_known and setting.duty == 1 and reading.is_off_scale(lamp.TOLERANCE):
                return

    def _check_linearity(self) -> Verdict:
        self._climb()
        lamp, top = self.lamp, self._climbed[-1]
        if outlier := self._outlier:
            seen = _against(outlier, top.gain * outlier.setting.expected_ma)
            detail = (
                f"The currents are not in proportion, so no wrong resistor explains them: {seen}, "
                "going by the step below. A mistyped reading or a weak supply looks the same."
            )
            if outlier.gain > max(top.gain, 1):
                detail += " Higher levels may exceed max_current_ma."
            elif isinstance(lamp, I2cBoostLamp) and lamp.settings.sets_duty:
                self.config_lines["linearity"] = 'dimming = "pwm"'
                detail += " To dim at one peak current, use this line:"
            return differs(detail)
        if len(self._climbed) < 2:
            return skipped(self._at_limit())
        if self._climbed[-2].gain_uncertainty > lamp.TOLERANCE * 2 * top.gain:
            return skipped("The meter is too noisy to compare these currents.")
        return ok(
            f"{len(self._climbed)} currents from {_ma(self._climbed[0].current_ma)} to "
            f"{_ma(top.current_ma)} are in proportion."
        )

    def _check_duty(self, boost: BoostLamp) -> Verdict:
        top = self._climbed[-1]
        if top.current_ma > boost.limit_ma:
            return skipped(self._at_limit())
        # Over the limit, one lower duty must do: it tells a wrong resistor from a wrong duty.
        for share in _DUTIES[1:2] if top.peak_exceeds(boost.limit_ma) else _DUTIES:
            reading = self._sampler.read(with_duty(top.setting, top.setting.duty * share))
            if not agree([top, reading], boost.TOLERANCE):
                self._duty_differs = True
                detail = (
                    "The current does not follow the duty: "
                    f"{_against(reading, top.current_ma * share)}. Check that the meter shows the "
                    "mean (DC), and not the peak or the RMS."
                )
                if boost.settings.uses_i2c:
                    self.config_lines["duty"] = 'dimming = "analog"'
                    detail += " To dim without the duty, use this line:"
                return differs(detail)
        if top.peak_exceeds(boost.limit_ma):
            return skipped("The peak is over the limit, so only a gross error could be ruled out.")
        if top.gain_uncertainty > boost.TOLERANCE * 2 * top.gain:
            return skipped("The meter is too noisy to compare these currents.")
        peak_ma = top.gain * top.setting.peak_ma
        return ok(f"At a peak of {_ma(peak_ma)}, the current follows the duty.")

    def _check_duty_alone(self, boost: BoostLamp) -> Verdict:
        """With no I2C the steps are duties. If the limit allows only one, try a lower duty."""
        verdict = self._check_linearity()
        return self._check_duty(boost) if verdict.result == "skipped" else verdict

    def _check_shortest_pulse(self, boost: BoostLamp, duty: float) -> Verdict:
        top = self._climbed[-1]
        if self._duty_differs or top.peak_exceeds(boost.limit_ma):
            return skipped("The duty or the current must be put right first.")
        if top.gain * top.setting.peak_ma * duty <= 3 * top.uncertainty_ma:
            return skipped("Its current would be too small for this meter to show.")
        reading = self._sampler.read(with_duty(top.setting, duty))
        if reading.current_ma > reading.uncertainty_ma:
            return ok(f"The shortest pulse reaches the LEDs, and gives {_ma(reading.current_ma)}.")
        return differs(
            "The shortest pulse, 300 ns, gives no current, so the lowest levels are dark. Raise "
            "min_brightness until its level lights the LEDs."
        )

    def _check_full_scale(self) -> Verdict:
        lamp, top = self.lamp, self._climbed[-1]
        if self._outlier or (self._duty_differs and top.setting.duty < 1):
            return skipped("It cannot be worked out from currents that are not in proportion.")
        assumed = f"{lamp.full_scale_ma:.1f} mA"
        seen = (
            f"Going by {top.setting.name}, the full scale is {lamp.full_scale_ma * top.gain:.1f} mA"
        )
        if top.gain_uncertainty > lamp.TOLERANCE * max(top.gain, 0):
            doubt = f"{lamp.full_scale_ma * top.gain_uncertainty:.1f} mA"
            return failed(f"{seen}, give or take {doubt}. The meter is too noisy or too coarse.")
        if not top.is_off_scale(lamp.TOLERANCE):
            return ok(f"{seen}. That agrees with the assumed {assumed}.")
        detail = f"{seen}, which is {top.gain:.2f} times the assumed {assumed}."
        if top.peak_exceeds(lamp.limit_ma):
            detail += (
                f" The peak current there is already over the limit of {lamp.limit_ma:.4g} mA."
            )
        if top.setting.duty < 1:
            detail += " An error in the duty could explain a part of that."
        advice, line = lamp.scale_advice(top.gain)
        if line:
            self.config_lines["full-scale"] = line
        return differs(f"{detail} {advice}")

    def _at_limit(self) -> str:
        return f"One more step could exceed the limit of {self.lamp.limit_ma:.4g} mA."
