"""SC5014A: two strings of up to 240 mA, dimmed by IDAC and the PWMI pin."""

from dataclasses import dataclass

from ...links.protocols import Links
from .chip import BoostChip
from .register_map import SC5014A_REGISTERS
from .settings import BoostSettings


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SC5014ASettings(BoostSettings):
    """All keys of an SC5014A."""

    LEAST_MA, RATED_MA = 40, 240  # Description
    # Twice the formula under LED String Peak Current Programming, which is the SC5014's:
    # Electrical Characteristics has 200 mA at 25.5 kΩ.
    ISET_MA_KOHM = 2 * (2 * 1036 * 1.23)


class SC5014A(BoostChip):
    Settings = SC5014ASettings
    ORDERING_CODES = ("SC5014AMLTRT", "SC5014AEVB")
    REGISTERS = SC5014A_REGISTERS

    def __init__(self, settings: SC5014ASettings, links: Links) -> None:
        super().__init__(settings, links, indicators={})

    def _soft_start(self) -> None:
        super()._soft_start()
        if self._settings.drives_pwmi:
            # It may have an SC5014's fade engine unlisted, and then the duty falls only slowly.
            self._clock.sleep(self._soft_start_wait_s)
