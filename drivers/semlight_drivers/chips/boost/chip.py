"""What the SC5014 and SC5014A share: R_ISET, EN, PWMI, and waking at full current."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import ClassVar

from ...errors import HardwareError
from ...links.protocols import Links
from ...wiring import LineSpec, PwmSpec
from ..base import Chip, Outputs
from ..registers import Bits, I2cRegisters
from ..settings import I2cSettings, Problem, within
from .dimmer import ANALOG_DIMMING, IDAC, IDAC_FULL, Dimmer, Dimming, Scale
from .duty import Duty, ForeignDuty, GateDuty, HostPwmDuty
from .faults import BoostFaults

# The datasheets give neither. The first is their check for unused strings.
_WAKE_S = 0.001
_POWER_DOWN_S = 0.010


@dataclass(frozen=True, kw_only=True)
class BoostSettings(I2cSettings):
    DEFAULT_ADDRESS = 0x2F
    RATED_MA: ClassVar[int]
    ISET_MA_KOHM: ClassVar[float]

    riset_kohm: float = field(metadata=within(5, 1000))
    rfset_kohm: float = field(default=100, metadata=within(45, 500))  # 2.2 MHz to 200 kHz
    fault_gpio: LineSpec | None = None
    pwmi_gpio: LineSpec | None = None
    pwm: PwmSpec | None = None
    pwm_hz: float = field(default=10_000, metadata=within(100, 30_000))
    dimming: Dimming | None = None

    @property
    def full_scale_ma(self) -> float:
        return self.ISET_MA_KOHM / self.riset_kohm

    @property
    def top_idac(self) -> int:
        share = min(1, (self.max_current_ma or math.inf) / self.full_scale_ma)
        return math.floor(share * IDAC_FULL)

    @property
    def sets_duty(self) -> bool:
        return self.pwm is not None

    @property
    def dimming_in_use(self) -> Dimming:
        return self.dimming or ("hybrid" if self.sets_duty else "analog")

    @property
    def scale(self) -> Scale:
        return Scale(self.dimming_in_use, self.full_scale_ma * 1000, self.top_idac)

    @property
    def frequency_hz(self) -> float:
        return self.pwm_hz

    @property
    def wakes_dark(self) -> bool:
        return bool(self.pwm or self.pwmi_gpio)

    @property
    def lit_by_pwmi(self) -> bool:
        return True

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        yield "full scale", f"{self.full_scale_ma:.1f} mA per string"
        yield "level 1000", f"{self.full_scale_ma * self.top_idac / IDAC_FULL:.1f} mA per string"
        yield "dimming", self.dimming_in_use
        if self.sets_duty:
            yield "PWM frequency", f"{self.frequency_hz:.0f} Hz"

    def warnings(self) -> Iterator[str]:
        if self.full_scale_ma > self.RATED_MA:
            yield (
                f"riset_kohm = {self.riset_kohm:g} gives {self.full_scale_ma:.1f} mA per string, "
                f"over the chip's rating of {self.RATED_MA} mA"
            )
        if not self.wakes_dark:
            yield (
                "semlight does not drive PWMI. Unless the board holds it low, the chip shows "
                f"{self.full_scale_ma:.1f} mA after every reset until it is written, and only "
                "R_ISET is a hard limit"
            )
        elif self.lit_by_pwmi and self.top_idac < IDAC_FULL:
            yield (
                f"a reset while lit takes the peak to {self.full_scale_ma:.1f} mA until the next "
                "poll, whatever max_current_ma says: only R_ISET is a hard limit"
            )

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        if self.pwm and self.pwmi_gpio:
            yield "pwmi_gpio", "PWMI has one driver: give pwm or pwmi_gpio, not both"
        if self.dimming_in_use != "analog" and not self.sets_duty:
            yield "dimming", f'"{self.dimming}" needs a duty to set: add pwm, or use "analog"'
        if self.top_idac < 1:
            least_ma = self.full_scale_ma / IDAC_FULL
            yield "max_current_ma", f"the smallest peak current is {least_ma:.2f} mA"


class BoostChip(Chip):
    backlight: Dimmer
    faults: BoostFaults

    def __init__(
        self,
        settings: BoostSettings,
        links: Links,
        reset_values: Mapping[int, int],
        indicators: Mapping[str, Bits],
        pwmi_steps: int | None = None,
    ) -> None:
        super().__init__(settings, links)
        self._clock = links.clock
        bus = links.i2c(settings.i2c_bus, settings.address)
        self._registers = I2cRegisters(bus, reset_values, self.statistics)
        self._en = links.output(settings.enable_gpio, "EN") if settings.enable_gpio else None
        flt = links.input(settings.fault_gpio, "FLT") if settings.fault_gpio else None
        self.faults = BoostFaults(self._registers, flt, self._power_down, indicators)

        self._pwmi: Duty = ForeignDuty()
        if settings.pwm:
            self._pwmi = HostPwmDuty(links.pwm(settings.pwm), settings.frequency_hz, pwmi_steps)
        elif settings.pwmi_gpio:
            self._pwmi = GateDuty(links.output(settings.pwmi_gpio, "PWMI"))
        self.backlight = Dimmer(self._registers, self._pwmi, self._clock, settings.scale)

    def apply(self, wanted: Outputs, *, thorough: bool = False) -> None:
        self._registers.known.clear()
        self._pwmi.learn()
        try:
            if self._en and not self._en.level():
                self._pwmi.set(0)
                self._en.set(True)
                self._clock.sleep(_WAKE_S)
            self._load(wanted.backlight_ua)
        except HardwareError:
            # The chip may be without power, and would come back at full current.
            with suppress(HardwareError):
                self._pwmi.set(0)
            raise

    def check(self) -> bool:
        intact = self._registers.intact()
        if not intact:
            self._pwmi.set(0)  # IDAC is back at full scale
        return intact

    def dump_registers(self) -> dict[int, int]:
        return self._registers.dump()

    def _load(self, current_ua: float) -> None:
        self._cap_idac(current_ua)
        self.backlight.set(current_ua)

    def _cap_idac(self, current_ua: float) -> None:
        """Before anything else: a chip that has just woken is on its way to full current."""
        idac = self.backlight.point(current_ua).idac
        if self._registers.learn(ANALOG_DIMMING) > idac:
            self._registers.write(ANALOG_DIMMING, IDAC(idac))

    def _power_down(self) -> None:
        if self._en:
            self._en.set(False)
            self.faults.forget()
            self._clock.sleep(_POWER_DOWN_S)
