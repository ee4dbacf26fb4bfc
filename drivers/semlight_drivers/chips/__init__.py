"""The drivers by part number, as "module:class". Each is imported when it is first named."""

from ..catalogue import Catalogue
from .base import Chip

CHIPS = Catalogue[type[Chip]](
    __name__,
    SC5014="boost.sc5014:SC5014",
    SC5014A="boost.sc5014a:SC5014A",
    SC621A="pump.sc621a:SC621A",
    SC624="pump.sc624:SC624",
    SC653="pump.sc653:SC653",
)
