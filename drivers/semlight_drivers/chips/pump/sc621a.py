"""SC621A: four sinks, two LDOs and a camera flash, on I2C."""

from dataclasses import dataclass

from ...links.protocols import Links
from ..base import Chip, Outputs
from ..registers import I2cRegisters
from . import sc62x
from .ldo import Ldos, RegulatorSettings
from .sc621a_flash import FLASH_CONTROL, FLASH_OFF, FlashLed, FlashSettings
from .sinks import ENABLE, LEVEL, SinkBacklight, SinkSettings

_RESET_VALUES = {LEVEL: 0x00, ENABLE: 0x00, FLASH_CONTROL: 0x10, sc62x.LDO_CONTROL: 0x00}
_WAKE_S = 0.0012  # t_EN is 1 ms at most


@dataclass(frozen=True, kw_only=True)
class SC621ASettings(FlashSettings, RegulatorSettings, SinkSettings):
    DEFAULT_ADDRESS = 0x37
    SINKS = sc62x.SINKS
    LDOS = sc62x.LDOS


class SC621A(Chip):
    Settings = SC621ASettings
    ORDERING_CODES = ("SC621AULTRT", "SC621AEVB")

    backlight: SinkBacklight
    regulators: Ldos
    flash: FlashLed | None

    def __init__(self, settings: SC621ASettings, links: Links) -> None:
        super().__init__(settings, links)
        self._clock = links.clock
        bus = links.i2c(settings.i2c_bus, settings.address)
        self._registers = I2cRegisters(bus, _RESET_VALUES, self.statistics)
        # Only ever raised: EN low would drop the LDOs.
        self._en = links.output(settings.enable_gpio, "EN") if settings.enable_gpio else None
        self.backlight = SinkBacklight(settings, self._registers, self._clock, self._write_light)
        self.sinks = self.backlight if settings.leds else None
        self.regulators = Ldos(settings, self._write_ldos)
        self.flash = FlashLed(settings, self._registers, links) if settings.flash_trigger else None

    def apply(self, wanted: Outputs, *, thorough: bool = False) -> None:
        self.backlight.want_sinks(wanted.lit_sinks)
        self.regulators.want(wanted.ldo_uv)
        self.backlight.want(wanted.backlight_ua)
        self._registers.known.clear()
        if self._en and not self._en.level():
            self._en.set(True)
            self._clock.sleep(_WAKE_S)
        if self.flash is None:
            self._registers.write(FLASH_CONTROL, FLASH_OFF)
        else:
            self.flash.take_over()
        self._write_ldos()
        self._write_light()

    def check(self) -> bool:
        return self._registers.intact()

    def dump_registers(self) -> dict[int, int]:
        return self._registers.dump()

    def _write_light(self) -> None:
        self.backlight.write_out()

    def _write_ldos(self) -> None:
        for register, value in self.regulators.register_values().items():
            self._registers.write(register, value)
