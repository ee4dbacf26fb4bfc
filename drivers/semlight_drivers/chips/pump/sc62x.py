"""The registers that the SC621A and SC624 have in common."""

from ..registers import Field, Register, RegisterTable
from .ldo import LdoLayout
from .sinks import BL, ENABLE, ENABLE_REGISTER, FADE_RATES, LEVEL, SinkLayout

# Table 1
_CURRENTS_UA = (
    *range(500, 12_001, 500),  # code 0 is not off
    *range(13_000, 15_001, 1000),
    *range(17_000, 25_001, 2000),
)
# "Register Map"
SINKS = SinkLayout(
    dict(enumerate(_CURRENTS_UA)), LEVEL, Field("FADE_EN", 5), Field("FADE", 6, 2, FADE_RATES)
)

LDO_CONTROL = 0x03
# The SC621A's Tables 4 and 3; the SC624's Tables 3 and 2.
LDOS = {
    1: LdoLayout(LDO_CONTROL, Field("LDO1", 0, 4), tuple(range(3300, 2499, -100))),
    2: LdoLayout(LDO_CONTROL, Field("LDO2", 4, 3), tuple(range(1800, 1499, -100))),
}

REGISTERS: RegisterTable = {
    LEVEL: Register(
        "backlight current", 0x00, (SINKS.level, SINKS.fade_en, SINKS.fade_rate), harmless=BL.mask
    ),
    ENABLE: ENABLE_REGISTER,
    LDO_CONTROL: Register("LDO control", 0x00, [ldo.field_in_volts for ldo in LDOS.values()]),
}
