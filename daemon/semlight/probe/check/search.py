"""Look for a chip that is not where the config says: reading only, and only at our addresses."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from semlight_drivers.chips.settings import I2cSettings
from semlight_drivers.errors import HardwareError
from semlight_drivers.wiring import canonical_bus

from .board import Board
from .identify import ADDRESSES, Sighting, identify


class Place(NamedTuple):
    bus: str
    address: int

    def __str__(self) -> str:
        return f"{self.address:#04x} on {self.bus}"


def place_of(settings: I2cSettings) -> Place:
    return Place(settings.adapter, settings.address)


def search(
    board: Board, chip: str, home: Place, configured: Collection[Place]
) -> Iterator[tuple[Place, Sighting]]:
    """All that answers, the nearest first, but for the places that the config accounts for."""
    buses = board.buses()
    nodes = {canonical_bus(name): node for node, name in buses.items()}
    home_bus = nodes.get(home.bus, home.bus)
    taken = {Place(nodes.get(bus, bus), address) for bus, address in (home, *configured)}
    addresses = dict.fromkeys((ADDRESSES[chip], *ADDRESSES.values()))
    for bus in dict.fromkeys((home_bus, *buses)):
        for address in addresses:
            if (bus, address) in taken:
                continue
            try:
                sighting = identify(board.links.i2c(bus, address), address, expected=chip)
            except HardwareError:
                continue
            yield Place(home.bus if bus == home_bus else bus, address), sighting


def correction(chip: str, home: Place, place: Place, found: str) -> str:
    """The change to the config that makes it name `found` at `place`."""
    changes = []
    if found != chip:
        changes.append(f'set chip = "{found}"')
    if place.bus != home.bus:
        changes.append(f"set i2c_bus = {place.bus.removeprefix('/dev/i2c-')}")
    if home.address not in (ADDRESSES[chip], place.address):
        changes.append("remove i2c_address")
    return " and ".join(changes)
