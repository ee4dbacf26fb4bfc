"""Tell the I2C chips from each other and from strangers, by reading alone.

None has an ID register. The evidence is the reset values or, once a chip has been written, that
its registers hold nothing which it could not hold.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from semlight_drivers.chips.settings import I2cSettings
from semlight_drivers.errors import HardwareError
from semlight_drivers.links.protocols import RegisterBus
from semlight_drivers.wiring import canonical_bus

from ...config.model import DeviceConfig
from .hardware import Board


class Register(NamedTuple):
    reset: int
    stored: int  # the bits that keep what is written
    reserved: int


def _settable(reset: int, stored: int) -> Register:
    return Register(reset, stored, 0xFF & ~stored)


# From each datasheet's "Register Map".
MAPS: dict[str, dict[int, Register]] = {
    "SC5014": {
        0x00: Register(0x00, stored=0, reserved=0x08),
        0x01: _settable(0xB5, 0xF7),
        0x02: _settable(0x1F, 0x1F),
        0x03: _settable(0x00, 0x03),
        0x04: _settable(0x00, 0xFF),
        0x05: _settable(0x00, 0xFF),
        0x06: _settable(0x00, 0x03),
        0x07: _settable(0x00, 0xFF),
        0x08: _settable(0x08, 0xFF),
        0x09: _settable(0x80, 0xC7),
        0x0A: _settable(0x00, 0x7F),
    },
    "SC5014A": {0x00: Register(0x00, stored=0, reserved=0x48), 0x02: _settable(0x1F, 0x1F)},
    "SC621A": {
        0x00: _settable(0x00, 0xFF),
        0x01: _settable(0x00, 0x0F),
        0x02: _settable(0x10, 0x1F),
        0x03: _settable(0x00, 0x7F),
    },
}
ADDRESSES = {"SC5014": 0x2F, "SC5014A": 0x2F, "SC621A": 0x37}
# The SC5014 has these, and none is zero after a reset. The SC5014A's map leaves them out.
SC5014_ONLY = (0x01, 0x08, 0x09)

_FAULT_FLAGS, _ANY_FAULT = 0x36, 0x01
_FLASH_TIMER, _FLASH_CURRENT = 0x10, 0x0E
_HIGHEST_LDO_CODES = 9, 4


class Reading(NamedTuple):
    """What answered at an address. `chip` is None unless it looks like one of ours."""

    chip: str | None
    values: dict[int, int]
    rail_on: bool = False  # even if it was not recognised, since it may be ours all the same


def show(values: Mapping[int, int]) -> str:
    return ", ".join(f"{register:#04x} = {value:#04x}" for register, value in values.items())


def off_reset(chip: str, values: Mapping[int, int]) -> dict[int, int]:
    """Those of `values` that are not as after a reset."""
    return {
        number: values[number]
        for number, register in MAPS[chip].items()
        if number in values and (values[number] ^ register.reset) & register.stored
    }


def identify(bus: RegisterBus, address: int, expected: str, known: Mapping[int, int]) -> Reading:
    """`known` has registers that were read already. A HardwareError if nothing answers."""

    def read(numbers: Iterable[int]) -> dict[int, int]:
        return {
            number: known[number] if number in known else bus.read(number) for number in numbers
        }

    # Any other address is an address translator's, and says nothing of the chip.
    if (address if address in ADDRESSES.values() else ADDRESSES[expected]) == ADDRESSES["SC621A"]:
        return _identify_pump(read(MAPS["SC621A"]))
    return _identify_boost(bus, read(MAPS["SC5014A"]), expected)


def _identify_pump(values: dict[int, int]) -> Reading:
    ldo1, ldo2 = values[0x03] & 0x0F, values[0x03] >> 4 & 0x07
    possible = (
        _reserved_alike("SC621A", values)
        and ldo1 <= _HIGHEST_LDO_CODES[0]
        and ldo2 <= _HIGHEST_LDO_CODES[1]
        and values[0x02] & (_FLASH_TIMER | _FLASH_CURRENT)  # only a torch goes without the timer
        and len(set(values.values())) > 1
        and any(number != value for number, value in values.items())  # a latch echoes the number
    )
    chip = "SC621A" if possible or not off_reset("SC621A", values) else None
    return Reading(chip, values, rail_on=bool(ldo1 or ldo2))


def _identify_boost(bus: RegisterBus, common: dict[int, int], expected: str) -> Reading:
    extra = _read_if_there(bus, SC5014_ONLY)
    values = dict(sorted((common | extra).items()))
    status = values[0x00]
    if len(set(values.values())) == 1 or (status & _FAULT_FLAGS and not status & _ANY_FAULT):
        return Reading(None, values)
    # A register that is not there may read as zeros, as ones, or as one that is.
    if set(extra.values()) <= {0x00, 0xFF, *common.values()}:
        return Reading("SC5014A" if _reserved_alike("SC5014A", values) else None, values)
    if expected == "SC5014":
        values = {n: values[n] if n in values else bus.read(n) for n in MAPS["SC5014"]}
    possible = _reserved_alike("SC5014", values) and values.get(0x08, 0) not in (0x00, 0xFF)
    return Reading("SC5014" if possible or not off_reset("SC5014", values) else None, values)


def _read_if_there(bus: RegisterBus, numbers: tuple[int, ...]) -> dict[int, int]:
    """A chip may refuse a register that it does not have; one refusal among answers is a fault."""
    values, refusal = {}, None
    for number in numbers:
        try:
            values[number] = bus.read(number)
        except HardwareError as error:
            refusal = error
    if values and refusal:
        raise refusal
    return values


def _reserved_alike(chip: str, values: Mapping[int, int]) -> bool:
    """Whether the reserved bits of the settable registers are all 0, or all 1."""
    seen = [
        (values[number] & register.reserved, register.reserved)
        for number, register in MAPS[chip].items()
        if register.stored and number in values
    ]
    return not any(bits for bits, _ in seen) or all(bits == mask for bits, mask in seen)


class Place(NamedTuple):
    bus: str
    address: int

    def __str__(self) -> str:
        return f"{self.address:#04x} on {self.bus}"


def place_of(settings: I2cSettings) -> Place:
    return Place(settings.adapter, settings.address)


def search(
    board: Board, chip: str, home: Place, devices: Iterable[DeviceConfig]
) -> Iterator[tuple[Place, Reading]]:
    """All that answers, the nearest first, but for the places that the config accounts for."""
    buses = board.buses()
    nodes = {canonical_bus(name): node for node, name in buses.items()}
    home_bus = nodes.get(home.bus, home.bus)
    configured = [place_of(d.settings) for d in devices if isinstance(d.settings, I2cSettings)]
    taken = {Place(nodes.get(bus, bus), address) for bus, address in (home, *configured)}
    addresses = dict.fromkeys((ADDRESSES[chip], *ADDRESSES.values()))
    for bus in dict.fromkeys((home_bus, *buses)):
        for address in addresses:
            if (bus, address) in taken:
                continue
            try:
                reading = identify(board.links.i2c(bus, address), address, chip, {})
            except HardwareError:
                continue
            yield Place(home.bus if bus == home_bus else bus, address), reading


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
