"""The driver of the XL600, a made-up chip: one string at 0.5 to 31.5 mA, on I2C."""

from dataclasses import dataclass

from semlight_drivers.chips.base import Chip, Outputs
from semlight_drivers.chips.registers import Field, I2cRegisters, Register
from semlight_drivers.chips.settings import I2cSettings
from semlight_drivers.chips.stepped import SteppedBacklight, SteppedSettings
from semlight_drivers.links.protocols import Links

_STEP_UA, _TOP_CODE = 500, 63
_WAKE_S = 0.0012

CONTROL, CURRENT = 0x10, 0x11
ON = Field("ON", 0)
ILED = Field("ILED", 0, 6, lambda code, _: f"{code * _STEP_UA / 1000:g} mA")
_REGISTERS = {
    CONTROL: Register("control", 0x00, (ON,)),
    CURRENT: Register("current", 0x28, (ILED,), harmless=ILED.mask),
}


@dataclass(frozen=True, kw_only=True)
class XL600Settings(I2cSettings, SteppedSettings):
    DEFAULT_ADDRESS = 0x4C

    @property
    def steps_ua(self) -> dict[int, int]:
        return {code: code * _STEP_UA for code in range(1, _TOP_CODE + 1)}


class _Backlight(SteppedBacklight):
    def __init__(self, settings: XL600Settings, registers: I2cRegisters) -> None:
        super().__init__(settings)
        self._registers = registers

    def _commit(self) -> None:
        if self._lit:
            self._registers.write(CURRENT, ILED(self._code))
        self._registers.write(CONTROL, ON(self._lit))


class XL600(Chip):
    Settings = XL600Settings
    ORDERING_CODES = ("XL600TR",)
    REGISTERS = _REGISTERS

    def __init__(self, settings: XL600Settings, links: Links) -> None:
        super().__init__(settings, links)
        bus = links.i2c(settings.i2c_bus, settings.address)
        self._registers = I2cRegisters(bus, self.REGISTERS, self.statistics)
        self._en = links.output(settings.enable_gpio, "EN") if settings.enable_gpio else None
        self._clock = links.clock
        self.backlight = _Backlight(settings, self._registers)

    def apply(self, wanted: Outputs, *, thorough: bool = False) -> None:
        self._registers.known.clear()
        if self._en and not self._en.level():
            self._en.set(True)
            self._clock.sleep(_WAKE_S)
        self.backlight.set(wanted.backlight_ua)

    def check(self) -> bool:
        return self._registers.intact()

    def dump_registers(self) -> dict[int, int]:
        return self._registers.dump()
