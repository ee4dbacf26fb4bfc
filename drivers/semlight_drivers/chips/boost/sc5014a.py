"""SC5014A: two strings of up to 240 mA, dimmed by IDAC and the PWMI pin."""

from dataclasses import dataclass

from ...links.protocols import Links
from .chip import BoostChip
from .dimmer import ANALOG_DIMMING
from .faults import FAULT_STATUS
from .settings import BoostSettings

# The datasheet's text speaks of eleven registers; its map has these two.
_RESET_VALUES = {FAULT_STATUS: 0x00, ANALOG_DIMMING: 0x1F}


@dataclass(frozen=True, kw_only=True)
class SC5014ASettings(BoostSettings):
    RATED_MA = 240
    # Twice the printed formula, which is the SC5014's: the table has 200 mA at 25.5 kΩ.
    ISET_MA_KOHM = 2 * (2 * 1036 * 1.23)


class SC5014A(BoostChip):
    Settings = SC5014ASettings
    ORDERING_CODES = ("SC5014AMLTRT", "SC5014AEVB")

    def __init__(self, settings: SC5014ASettings, links: Links) -> None:
        super().__init__(settings, links, _RESET_VALUES, indicators={})
