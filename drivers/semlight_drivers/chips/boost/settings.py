"""The config keys that the SC5014 and SC5014A share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

from ...wiring import I2cBus, LineSpec, PwmSpec
from ..settings import I2cSettings, Problem, within
from .dimmer import SLOWEST_CLOCK, Dimming, PwmiSignal, Scale, direct_signal
from .register_map import IDAC_FULL

DEFAULT_PWM_HZ = 10_000
_NO_BUS = ""
_SOFT_START_CYCLES = 8000  # Start-Up: 8 ms at 1 MHz, and 4 ms at 2 MHz
_CURRENT_ACCURACY = 1.02  # Electrical Characteristics, LED Current Accuracy


def _next_resistor_kohm(least_kohm: float) -> float:
    """The smallest resistor of the E96 series (1 %) that is at least this large."""
    near = math.floor(96 * math.log10(least_kohm))
    values_kohm = (float(f"{10 ** (step / 96):.3g}") for step in range(near, near + 3))
    return next(kohm for kohm in values_kohm if kohm >= least_kohm)


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class BoostSettings(I2cSettings):
    """The keys that both boost converters have."""

    DEFAULT_ADDRESS = 0x2F  # Slave Address Assignment
    IMPLEMENTS = frozenset({"hand_over", "shutdown_when_dark"})
    LEAST_MA: ClassVar[int]  # the range of currents that R_ISET is meant to set
    RATED_MA: ClassVar[int]
    ISET_MA_KOHM: ClassVar[float]

    i2c_bus: I2cBus = _NO_BUS
    riset_kohm: float = field(metadata=within(5, 1000))
    # Electrical Characteristics: the boost runs at 2.2 MHz to 200 kHz, PWMI at 100 Hz to 30 kHz.
    rfset_kohm: float = field(default=100, metadata=within(45, 500))
    pwm_hz: float = field(default=DEFAULT_PWM_HZ, metadata=within(100, 30_000))
    fault_gpio: LineSpec | None = None
    pwmi_gpio: LineSpec | None = None
    pwm: PwmSpec | None = None
    dimming: Dimming | None = None

    @property
    def uses_i2c(self) -> bool:
        """Without I2C the chip runs at its reset values, and only the duty on PWMI dims it."""
        return self.i2c_bus != _NO_BUS

    @property
    def adapter(self) -> str:
        return super().adapter if self.uses_i2c else str(self.pwm)

    @property
    def full_scale_ma(self) -> float:
        return self.ISET_MA_KOHM / self.riset_kohm

    @property
    def limit_ma(self) -> float:
        return min(self.max_current_ma or math.inf, self.RATED_MA)

    @property
    def top_idac(self) -> int:
        return math.floor(min(1, self.limit_ma / self.full_scale_ma) * IDAC_FULL)

    @property
    def top_ma(self) -> float:
        return self.full_scale_ma * self.top_idac / IDAC_FULL

    @property
    def switching_hz(self) -> float:
        return 1e8 / self.rfset_kohm  # Boost Converter Switching Frequency Selection

    @property
    def soft_start_s(self) -> float:
        """How long soft start takes at full duty, on the slowest chip."""
        return _SOFT_START_CYCLES / (self.switching_hz * SLOWEST_CLOCK)

    @property
    def sets_duty(self) -> bool:
        return self.pwm is not None

    @property
    def dimming_in_use(self) -> Dimming:
        if not self.uses_i2c:
            return "pwm"
        return self.dimming or ("hybrid" if self.sets_duty else "analog")

    @property
    def scale(self) -> Scale:
        return Scale(self.dimming_in_use, self.full_scale_ma * 1000, self.top_idac)

    @property
    def frequency_hz(self) -> float:
        """The frequency of the LEDs' pulses."""
        return self.pwm_hz

    @property
    def pwmi_signal(self) -> PwmiSignal:
        return direct_signal(self.frequency_hz)

    @property
    def drives_pwmi(self) -> bool:
        return bool(self.pwm or self.pwmi_gpio)

    @property
    def _drives_pins(self) -> bool:
        return super()._drives_pins or self.drives_pwmi

    @property
    def lit_by_pwmi(self) -> bool:
        return True

    @property
    def grounds_pwmi(self) -> bool:
        """Whether the board must tie PWMI low, because nothing else needs or drives the pin."""
        return not (self.lit_by_pwmi or self.drives_pwmi)

    @property
    def makes_pulses(self) -> bool:
        """Whether the light is ever chopped at `frequency_hz`."""
        return self.dimming_in_use != "analog"

    @property
    def has_fade_engine(self) -> bool:
        return False

    def brightest_ma(self, trim_percent: float) -> float:
        codes = self.top_idac * trim_percent / 100
        if self.dimming_in_use == "analog":
            codes = max(round(codes), 1)
        return self.full_scale_ma * codes / IDAC_FULL

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        yield "full scale", f"{self.full_scale_ma:.1f} mA per string"
        yield "level 1000", f"{self.brightest_ma(self.trim_percent):.1f} mA per string"
        yield "dimming", self.dimming_in_use + ("" if self.uses_i2c else ", with no I2C")
        if self.sets_duty:
            yield "PWM frequency", f"{self.frequency_hz:.0f} Hz"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        yield from self._current_warnings()
        yield from self._fault_line_warnings()
        if self.pwm_hz != DEFAULT_PWM_HZ and not self.makes_pulses:
            yield "pwm_hz has no effect: with analog dimming the light is not pulsed"
        if not self.fade_engine and not self.has_fade_engine:
            yield "fade_engine = false has no effect: here every fade is stepped in software anyway"

    def _current_warnings(self) -> Iterator[str]:
        resistor = f"riset_kohm = {self.riset_kohm:g} gives {self.full_scale_ma:.1f} mA per string"
        advice = "check that it is the resistor on ISET, in kilohms"
        if self.full_scale_ma > self.RATED_MA:
            yield (
                f"{resistor}, over the chip's rating of {self.RATED_MA} mA, so level 1000 is "
                f"held to {self.top_ma:.1f} mA; {advice}"
            )
        elif self.full_scale_ma * _CURRENT_ACCURACY < self.LEAST_MA:
            yield f"{resistor}, under the {self.LEAST_MA} mA that the chip is made for; {advice}"

        reachable_ma = min(self.full_scale_ma, self.RATED_MA)
        if self.max_current_ma and self.max_current_ma > reachable_ma * _CURRENT_ACCURACY:
            yield (
                f"max_current_ma = {self.max_current_ma:g} has no effect: the limit is per string, "
                f"not for all together, and a string never gets more than {self.top_ma:.1f} mA"
            )
        if not self.drives_pwmi:
            yield (
                "semlight does not drive PWMI. Unless the board holds it low, the chip shows "
                f"{self.full_scale_ma:.1f} mA after every reset until it is written, and only "
                f"R_ISET is a hard limit{self._resistor_advice()}"
            )
        elif self.lit_by_pwmi and self.top_idac < IDAC_FULL:
            yield (
                f"if the chip resets while it is lit, the peak current is {self.full_scale_ma:.1f} "
                f"mA for up to 100 ms: only R_ISET is a hard limit{self._resistor_advice()}"
            )

    @property
    def _limiting_kohm(self) -> float:
        """The resistor on ISET that keeps the full scale within the limit."""
        return _next_resistor_kohm(self.ISET_MA_KOHM / self.limit_ma)

    def _resistor_advice(self) -> str:
        if self.top_idac == IDAC_FULL:
            return ""
        kohm = self._limiting_kohm
        return (
            f". To make {self.limit_ma:g} mA a hard limit, fit {kohm:g} kilohms on ISET "
            f"and set riset_kohm = {kohm:g}"
        )

    def _fault_line_warnings(self) -> Iterator[str]:
        if self.fault_gpio is None:
            return
        if self.fault_gpio.inverted:
            yield (
                "fault_gpio is inverted. That is right only with an inverter on the board: "
                "semlight knows that FLT is active low"
            )
        elif self.fault_gpio.bias == "pull-down":
            yield "fault_gpio has a pull-down, but FLT is open-drain and needs a pull-up"
        if self.fault_gpio.drive != "push-pull":
            yield "the drive of fault_gpio has no effect: the line is an input"

    def _conflicts(self) -> Iterator[Problem]:
        if not (self.uses_i2c or self.pwm):
            yield "i2c_bus", "missing; give the chip's bus, or give pwm to dim it with no I2C"
            return
        yield from super()._conflicts()
        if not self.uses_i2c:
            yield from self._conflicts_without_i2c()
        if self.pwm and self.pwmi_gpio:
            yield "pwmi_gpio", "PWMI has one driver: give pwm or pwmi_gpio, not both"
        if self.dimming_in_use != "analog" and not self.sets_duty:
            yield "dimming", f'"{self.dimming}" needs a duty to set: add pwm, or use "analog"'
        if self.uses_i2c and self.top_idac < 1:
            least_ma = self.full_scale_ma / IDAC_FULL
            yield "max_current_ma", f"the smallest peak current is {least_ma:.2f} mA"
        if self.shutdown_when_dark and not self.enable_gpio:
            yield "shutdown_when_dark", "the chip is shut down through EN: add enable_gpio"
        if self.shutdown_when_dark and self.lit_by_pwmi and not self.drives_pwmi:
            yield (
                "shutdown_when_dark",
                "the chip would wake at full current every time, because PWMI is not "
                "semlight's: add pwm or pwmi_gpio",
            )

    def _conflicts_without_i2c(self) -> Iterator[Problem]:
        for key in self._keys_that_need_registers():
            yield key, "this setting needs the chip's registers: add i2c_bus, or remove the key"
        if self.full_scale_ma > self.limit_ma:
            yield (
                "max_current_ma" if self.limit_ma < self.RATED_MA else "riset_kohm",
                f"with no I2C the peak current is the resistor's {self.full_scale_ma:.1f} mA, "
                f"which is over the limit of {self.limit_ma:g} mA: add i2c_bus, "
                f"or fit {self._limiting_kohm:g} kilohms on ISET",
            )

    def _keys_that_need_registers(self) -> Iterator[str]:
        if self.i2c_address is not None:
            yield "i2c_address"
        if self.dimming not in (None, "pwm"):
            yield "dimming"
