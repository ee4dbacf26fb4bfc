"""SC621A: four sinks, two LDOs and a camera flash, on I2C."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...links.protocols import Links
from ..base import Outputs
from ..registers import I2cRegisters, adopt_enable, is_disabled
from ..settings import Problem
from . import sc62x
from .chip import PumpChip
from .ldo import RegulatorSettings
from .regulators import Ldos, ReadableLdoPort
from .sc621a_flash import FLASH_CONTROL, FLASH_OFF, FLASH_REGISTER, FlashLed, FlashSettings
from .sinks import ENABLE, LEVEL, SinkBacklight, SinkSettings

_REGISTERS = dict(sorted({**sc62x.REGISTERS, FLASH_CONTROL: FLASH_REGISTER}.items()))
_WAKE_S = 0.0012  # t_EN in "Electrical Characteristics" is 1 ms at most


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SC621ASettings(FlashSettings, RegulatorSettings, SinkSettings):
    """All keys of an SC621A."""

    DEFAULT_ADDRESS = 0x37  # "Slave Address Assignment"
    SINKS = sc62x.SINKS
    LDOS = sc62x.LDOS

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        if self.shutdown_when_dark and not self.enable_gpio:
            yield "shutdown_when_dark", "needs enable_gpio: only EN can shut this chip down"


class SC621A(PumpChip):
    Settings = SC621ASettings
    ORDERING_CODES = ("SC621AULTRT", "SC621AEVB")
    REGISTERS = _REGISTERS

    flash: FlashLed | None

    def __init__(self, settings: SC621ASettings, links: Links) -> None:
        super().__init__(settings, links)
        bus = links.i2c(settings.i2c_bus, settings.address)
        self._registers = registers = I2cRegisters(bus, self.REGISTERS, self.statistics)
        self._en = None
        if settings.enable_gpio:
            self._en = links.output(settings.enable_gpio, "EN", as_found=settings.takes_over)
        self._en_is_unproven = settings.takes_over
        self._enables_vanished = False

        run, port = self._power.run, ReadableLdoPort(settings, registers)
        self.backlight = SinkBacklight(settings, registers, lambda: run(self.backlight.write_out))
        self.sinks = self.backlight if settings.leds else None
        self.regulators = Ldos(settings, port, self._clock, lambda: run(self.regulators.write_out))
        if settings.has_flash:
            self.flash = FlashLed(settings, registers, links, self._power)

    def is_held_in_reset(self) -> bool:
        return self._en is not None and is_disabled(self._en, self._registers)

    def take_over(self, promised: Outputs) -> float:
        if not self._en_level():
            return 0
        if self.flash is not None:
            self.flash.force_off()  # first, since it lowers FLEN even if the bus fails
        return self.backlight.shown_ua(self._registers.read(LEVEL), self._registers.read(ENABLE))

    def apply(self, wanted: Outputs, *, thorough: bool = False) -> None:
        self._want(wanted)
        self._registers.known.clear()
        en_level = self._en_level()
        # If EN's level is unknown, EN is raised even for darkness, to see that the chip answers.
        self._power.is_down = en_level is False and self._power.may_shut_down()
        if not (en_level or self.is_shut_down):
            self._start_up()
        if self.flash is not None:
            self.flash.force_off()
        self._power.run(self._write_out)
        self.regulators.note_written()

    def check(self) -> bool:
        if self.is_shut_down:
            return True
        # Float detection may clear an enable bit.
        return self._registers.intact({ENABLE: 0xFF}) and self._enables_intact()

    def dump_registers(self) -> dict[int, int]:
        return dict(self._registers.reset_values) if self.is_shut_down else self._registers.dump()

    def _en_level(self) -> bool | None:
        if self._en and self._en_is_unproven:
            adopt_enable(self._en, self._registers)
            self._en_is_unproven = False
        return self._en.level() if self._en else True

    def _write_out(self) -> None:
        if self.flash is None:
            self._registers.write(FLASH_CONTROL, FLASH_OFF)
        self.regulators.write_out()
        self.backlight.write_out()

    def _enables_intact(self) -> bool:
        """False after a reset that shows only in the enable bits, which open LEDs also clear."""
        wanted = self._registers.known.get(ENABLE)
        if not wanted:
            return True
        if found := self._registers.read(ENABLE):
            self._enables_vanished = False
            return not found & ~wanted
        # The other registers are right, so this write alone repairs a reset. If the LEDs are open
        # instead, the chip clears the bits again, at once or by the next check.
        self._registers.rewrite(ENABLE, wanted)
        again, self._enables_vanished = self._enables_vanished, True
        return again or not self._registers.read(ENABLE)

    def _shut_down(self) -> None:
        assert self._en
        self._registers.known.clear()
        self._en.set(False)

    def _start_up(self) -> None:
        assert self._en
        self._en.set(True)
        self._clock.sleep(_WAKE_S)
