"""Blocking drivers for Semtech LED backlight chips, usable without the daemon.

The names in `__all__` are the public surface; docs/python.md describes it.
"""

from typing import TYPE_CHECKING

from .chips import CHIPS as _CHIPS
from .chips.base import Outputs
from .chips.settings import LdoSettings
from .errors import HardwareError, RequestError
from .links.linux import LinuxLinks
from .wiring import LineSpec, PwmSpec

if TYPE_CHECKING:
    from .chips.boost.sc5014 import SC5014, SC5014Settings
    from .chips.boost.sc5014a import SC5014A, SC5014ASettings
    from .chips.pump.sc621a import SC621A, SC621ASettings
    from .chips.pump.sc624 import SC624, SC624Settings
    from .chips.pump.sc653 import SC653, SC653Settings
else:

    def __getattr__(name: str) -> type:
        """Imports a driver when it is first named."""
        chip = name.removesuffix("Settings")
        if chip not in _CHIPS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return _CHIPS[chip] if name == chip else _CHIPS[chip].Settings

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "SC621A",
    "SC624",
    "SC653",
    "SC5014",
    "SC5014A",
    "HardwareError",
    "LdoSettings",
    "LineSpec",
    "LinuxLinks",
    "Outputs",
    "PwmSpec",
    "RequestError",
    "SC621ASettings",
    "SC624Settings",
    "SC653Settings",
    "SC5014ASettings",
    "SC5014Settings",
]
