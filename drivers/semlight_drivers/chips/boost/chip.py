"""What the SC5014 and SC5014A share: R_ISET, EN, PWMI, and waking at full current."""

from collections.abc import Mapping
from contextlib import suppress

from ...errors import HardwareError
from ...links.protocols import Links
from ..base import Chip, Outputs
from ..registers import Bits, I2cRegisters
from .dimmer import ANALOG_DIMMING, IDAC, Dimmer
from .duty import Duty, ForeignDuty, GateDuty, HostPwmDuty
from .faults import BoostFaults
from .settings import BoostSettings

# The datasheets give neither. The first is their check for unused strings.
_WAKE_S = 0.001
_POWER_DOWN_S = 0.010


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
