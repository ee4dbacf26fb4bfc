"""One module per chip: register map, tables and write sequences."""

from .base import Chip
from .sc621a import SC621A
from .sc624 import SC624
from .sc653 import SC653
from .sc5014 import SC5014
from .sc5014a import SC5014A

CHIPS: dict[str, type[Chip]] = {
    chip.__name__: chip for chip in (SC5014, SC5014A, SC621A, SC624, SC653)
}
