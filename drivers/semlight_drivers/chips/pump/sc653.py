"""SC653: four sinks and two LDOs with enable pins, on SemPulse."""

from dataclasses import dataclass

from ...links.protocols import Links
from ...links.wire.sempulse import SemPulse
from ..registers import Field, Register, RegisterTable
from .ldo import LdoLayout
from .sinks import ENABLE, ENABLE_REGISTER, FADE_RATES, LEVEL, SinkLayout
from .wire_chip import WireChip
from .wire_settings import WireSettings

LDO1, LDO2, FADE = 0x02, 0x03, 0x04  # "Register Map"

# Tables 1, 2 and 3.
_FIRST_CODE = 4  # 0 is off, and 1 to 3 are reserved
_CURRENTS_UA = (*range(500, 5001, 500), *range(6000, 21_001, 1000), 23_000, 25_000)
_LDO1_MV = (*range(3300, 2399, -100), 2200, 1800, 1700, 1600, 1500)
_LDO2_MV = tuple(range(1800, 1199, -100))

_SINKS = SinkLayout(
    dict(enumerate(_CURRENTS_UA, _FIRST_CODE)),
    FADE,
    Field("FADE_EN", 0),
    Field("FADE", 1, 2, FADE_RATES),
)
_LDOS = {
    1: LdoLayout(LDO1, Field("LDO1", 0, 4), _LDO1_MV, "ENL1"),
    2: LdoLayout(LDO2, Field("LDO2", 0, 3), _LDO2_MV, "ENL2"),
}
_REGISTERS: RegisterTable = {
    LEVEL: Register("backlight current", 0x00, (_SINKS.level,)),
    ENABLE: ENABLE_REGISTER,
    LDO1: Register("LDO1 control", 0x00, (_LDOS[1].field_in_volts,)),
    LDO2: Register("LDO2 control", 0x00, (_LDOS[2].field_in_volts,)),
    FADE: Register("fade control", 0x00, (_SINKS.fade_en, _SINKS.fade_rate)),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SC653Settings(WireSettings):
    """All keys of an SC653."""

    SINKS = _SINKS
    LDOS = _LDOS


class SC653(WireChip):
    Settings = SC653Settings
    ORDERING_CODES = ("SC653ULTRT", "SC653EVB")
    REGISTERS = _REGISTERS

    def __init__(self, settings: SC653Settings, links: Links) -> None:
        super().__init__(settings, links, "SPIF", SemPulse())

    def _write_out(self) -> None:
        # The LDOs come last, because an interrupted write to the fade register can reach them.
        self.backlight.write_out()
        self.regulators.write_out()
