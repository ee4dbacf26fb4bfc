"""The registers that the SC621A and SC624 have in common."""

from ..registers import Bits
from .ldo import LdoLayout
from .sinks import LEVEL, SinkLayout

# Table 1
_CURRENTS_UA = (
    *range(500, 12_001, 500),  # code 0 is not off
    *range(13_000, 15_001, 1000),
    *range(17_000, 25_001, 2000),
)
# "Register Map"
SINKS = SinkLayout(dict(enumerate(_CURRENTS_UA)), LEVEL, fade_en=Bits(5), fade_rate=Bits(6, 2))

LDO_CONTROL = 0x03
# The SC621A's Tables 4 and 3; the SC624's Tables 3 and 2.
LDOS = {
    1: LdoLayout(LDO_CONTROL, Bits(0, 4), tuple(range(3300, 2499, -100))),
    2: LdoLayout(LDO_CONTROL, Bits(4, 3), tuple(range(1800, 1499, -100))),
}
