"""The SC5014 and SC5014A as lamps, with I2C and without."""

from dataclasses import replace

from semlight_drivers.chips.boost import register_map as reg
from semlight_drivers.chips.boost.dimmer import SHORTEST_PULSE_S
from semlight_drivers.chips.boost.settings import BoostSettings

from ..check.boost import BoostExamination
from ..check.boost_light import FULL_DUTY, Mode, configured_mode
from ..check.boost_without_i2c import FLT_IS_LOW, BoostWithoutI2cExamination
from ..check.steps import Verdict
from .lamps import CHIP_RESET, CODE_SLACK, LEVEL_0, ChipTrouble, Lamp
from .readings import Setting

_DUTY_SLACK = 0.005  # of the PWM period; the datasheets give no accuracy for the duty
_FIRST_DUTY = 1 / 8
_DUTIES_WITHOUT_I2C = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
_HIDDEN_FADE_S = 0.1  # an SC5014A may have an unlisted fade engine, which takes up to 70 ms


def idac_setting(settings: BoostSettings, idac: int) -> Setting:
    full_ma = settings.full_scale_ma
    return Setting(f"IDAC {idac}", idac, full_ma * idac / reg.IDAC_FULL, full_ma * CODE_SLACK)


def with_duty(setting: Setting, duty: float) -> Setting:
    name = f"IDAC {setting.code}, duty {duty * 100:.3g} %"
    return setting._replace(name=name, duty=duty, slack_ma=setting.peak_ma * _DUTY_SLACK)


def in_direct_mode(setting: Setting) -> Setting:
    return setting._replace(name=f"{setting.name}, direct mode", direct=True)


class BoostLamp(Lamp):
    TOLERANCE = 0.05  # this includes 1 % for the resistor on ISET

    def __init__(
        self,
        examination: BoostExamination | BoostWithoutI2cExamination,
        settings: BoostSettings,
        steps: list[Setting],
    ) -> None:
        super().__init__(examination, examination.clock, steps, settings.RATED_MA)
        self.settings = settings
        self.mode = configured_mode(settings)
        self.can_zero_duty = self.mode is Mode.I2C or settings.drives_pwmi

    @property
    def shortest_duty(self) -> float | None:
        """That of the driver's shortest pulse. None unless a host PWM's pulses reach the LEDs."""
        reaches_leds = self.settings.pwm and self.mode is Mode.DIRECT
        return SHORTEST_PULSE_S * self.settings.frequency_hz if reaches_leds else None

    def scale_advice(self, gain: float) -> tuple[str, str]:
        kohm = float(f"{self.settings.riset_kohm / gain:.3g}")
        if gain > 1:
            advice = "Check the resistor on ISET, and that the meter carries only one string."
        else:
            advice = "The correction raises the current at each level, so check the meter first."
            if not self.can_zero_duty:
                advice += " A PWM on PWMI lowers the readings in the same way."
        for key, problem in replace(self.settings, riset_kohm=kohm).problems():
            advice += f" The corrected config would be refused ({key}: {problem})."
        return f"{advice} Measure again with this line:", f"riset_kohm = {kohm:g}"


class I2cBoostLamp(BoostLamp):
    def __init__(self, examination: BoostExamination) -> None:
        self._boost = examination
        self._controls = examination.controls
        settings = self._controls.settings
        steps = [idac_setting(settings, idac) for idac in range(1, reg.IDAC_FULL + 1)]
        super().__init__(examination, settings, steps)
        wakes_lit = bool(settings.enable_gpio) and not self.can_zero_duty
        self.wakes_over_limit = wakes_lit and settings.full_scale_ma > self.limit_ma
        if settings.sets_duty:
            self.first = with_duty(self.first, _FIRST_DUTY)
        elif self.mode is Mode.INDIRECT:
            self.first = in_direct_mode(self.first)  # the indirect mode may miss a steady high

    def refusal(self, currents: str) -> Verdict | None:
        if not self.can_zero_duty:
            currents += ". PWMI must be steadily high meanwhile"
        return super().refusal(currents)

    def show(self, setting: Setting) -> None:
        self._boost.wake_if_shut_down()
        if setting == LEVEL_0:
            return
        # As the driver does, run the chip's soft start at full duty and no current.
        mode, signal = Mode.DIRECT if setting.direct else self.mode, self.settings.pwmi_signal
        self._controls.show(mode, pwmi=True, idac=0)
        self.clock.sleep(self.settings.soft_start_s)
        if mode is Mode.I2C:
            self._controls.set_pwmi(False)
            self._controls.set_duty(round(setting.duty * FULL_DUTY))
        else:
            self._controls.set_pwmi(setting.duty)
        self.clock.sleep(signal.lag_s + _HIDDEN_FADE_S)
        self._boost.hold(reg.ANALOG_DIMMING, setting.code)

    def put_out(self) -> None:
        self._controls.darken()

    def verify(self, setting: Setting) -> None:
        if reg.IDAC.of(self._boost.bus.read(reg.ANALOG_DIMMING)) != setting.code:
            raise ChipTrouble(CHIP_RESET)
        if faults := self._boost.reported_faults():
            raise ChipTrouble(f"The chip reports {'. It also reports '.join(faults)}")

    def shut_down(self) -> bool:
        return self._boost.shut_down()


class BoostWithoutI2cLamp(BoostLamp):
    """IDAC stays at its reset value, the full scale, so only the duty changes."""

    def __init__(self, examination: BoostWithoutI2cExamination) -> None:
        self._boost = examination
        full = idac_setting(examination.settings, reg.IDAC_FULL)
        steps = [with_duty(full, duty) for duty in _DUTIES_WITHOUT_I2C]
        super().__init__(examination, examination.settings, steps)

    def refusal(self, currents: str) -> Verdict | None:
        return super().refusal(f"{currents}. {self._boost.peak_warning}")

    def show(self, setting: Setting) -> None:
        self._boost.show(setting.duty)

    def put_out(self) -> None:
        self._boost.set_duty(0)

    def verify(self, setting: Setting) -> None:
        if self._boost.flt_is_low():
            raise ChipTrouble(FLT_IS_LOW)

    def shut_down(self) -> bool:
        return self._boost.shut_down()
