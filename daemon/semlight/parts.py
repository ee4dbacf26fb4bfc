"""One device, with all that the daemon has built around it."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

from .core.device import Device
from .trace.recorder import Recorder

if TYPE_CHECKING:
    from .bus import Interface
    from .dimming.ambient.control import AmbientControl
    from .dimming.idle.control import IdleControl
    from .dimming.thermal import ThermalControl


class StandIn(Protocol):
    """A simulated chip, which takes the place of the real one."""

    def interfaces(self, device: Device) -> "list[Interface]": ...


class Parts(NamedTuple):
    device: Device
    recorder: Recorder
    wiring: str  # saved state identifies the chip by this, and not by its name
    idle: "IdleControl | None" = None
    ambient: "AmbientControl | None" = None
    thermal: "ThermalControl | None" = None
    simulation: StandIn | None = None
