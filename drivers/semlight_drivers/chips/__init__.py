"""One module per chip: register map, tables and write sequences."""

from .base import Chip
from .boost.sc5014 import SC5014
from .boost.sc5014a import SC5014A
from .pump.sc621a import SC621A
from .pump.sc624 import SC624
from .pump.sc653 import SC653

CHIPS: dict[str, type[Chip]] = {
    chip.__name__: chip for chip in (SC5014, SC5014A, SC621A, SC624, SC653)
}
