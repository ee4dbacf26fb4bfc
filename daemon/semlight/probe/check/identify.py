"""Tell the supported I2C chips from each other and from other parts, without writing.

None has an ID register. A chip is recognised by its reset values or, once it has been written, by
reserved bits that are all alike and codes that are valid.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from semlight_drivers import SC621ASettings
from semlight_drivers.chips import CHIPS
from semlight_drivers.chips.boost import register_map as boost
from semlight_drivers.chips.pump.sc621a_flash import FL, FLASH_CONTROL, FLTO
from semlight_drivers.chips.settings import ChipSettings, I2cSettings
from semlight_drivers.errors import HardwareError
from semlight_drivers.links.protocols import RegisterBus
from semlight_drivers.wiring import canonical_bus

from ...config.model import DeviceConfig
from .hardware import Hardware

# The SC5014 has these, and none is zero after a reset. The SC5014A's map leaves them out.
SC5014_ONLY = [
    n for n, r in boost.SC5014_REGISTERS.items() if r.reset and n not in boost.SC5014A_REGISTERS
]
# A chip that has been written is recognised by its reserved bits. With fewer than this many,
# other parts would match too often.
_LEAST_RESERVED_BITS = 8


class Reading(NamedTuple):
    """What answered at an address. `chip` is None unless it looks like one of ours."""

    chip: str | None
    values: dict[int, int]
    ldo_on: bool = False  # an LDO may be on; also set for a part that was not recognised


def addresses() -> dict[str, int]:
    """The address of each I2C chip in the catalogue."""
    kinds = {name: chip.Settings for name, chip in CHIPS.items()}
    return {n: kind.DEFAULT_ADDRESS for n, kind in kinds.items() if issubclass(kind, I2cSettings)}


def has_ldos(chip: str) -> bool:
    """Whether the chip has LDOs, even if the config names none."""
    return CHIPS[chip].Settings.ldos is not ChipSettings.ldos


def show(values: Mapping[int, int]) -> str:
    return ", ".join(f"{register:#04x} = {value:#04x}" for register, value in values.items())


def off_reset(chip: str, values: Mapping[int, int]) -> dict[int, int]:
    """The registers in `values` that differ from their reset values."""
    return {
        number: values[number]
        for number, register in CHIPS[chip].REGISTERS.items()
        if number in values and (values[number] ^ register.reset) & register.stored
    }


def identify(bus: RegisterBus, address: int, expected: str, known: Mapping[int, int]) -> Reading:
    """`known` has registers that were read already. A HardwareError if nothing answers."""
    # At another chip's fixed address, look for that chip. At any other, look for the expected one.
    owners = [chip for chip, own in addresses().items() if own == address]
    chip = owners[0] if owners and expected not in owners else expected
    is_boost = chip in ("SC5014", "SC5014A")
    numbers = boost.SC5014A_REGISTERS if is_boost else CHIPS[chip].REGISTERS
    values = {n: known[n] if n in known else bus.read(n) for n in numbers}
    if is_boost:
        return _identify_boost(bus, values, expected)
    if chip == "SC621A":
        return _identify_sc621a(values)
    # The table does not say which bits switch an LDO, so assume that any changed bit does.
    ldo_on = has_ldos(chip) and bool(off_reset(chip, values))
    fits = _fits(chip, values) and _reserved_alike(chip, values) and not ldo_on
    return Reading(chip if fits else None, values, ldo_on)


def _fits(chip: str, values: dict[int, int]) -> bool:
    # A stuck bus gives the same value for every register. A part with one latch, such as a port
    # expander, echoes the register's number.
    if len(set(values.values())) == 1 or all(n == value for n, value in values.items()):
        return False
    reserved_bits = sum(r.reserved.bit_count() for r in CHIPS[chip].REGISTERS.values() if r.stored)
    may_be_written = reserved_bits >= _LEAST_RESERVED_BITS and _reserved_alike(chip, values)
    return may_be_written or not off_reset(chip, values)


def _identify_sc621a(values: dict[int, int]) -> Reading:
    codes = {ldo: ldo.field.of(values[ldo.register]) for ldo in SC621ASettings.LDOS.values()}
    fits = (
        _fits("SC621A", values)
        and all(code <= len(ldo.millivolts) for ldo, code in codes.items())
        and values[FLASH_CONTROL] & (FLTO.mask | FL.mask)  # only a torch goes without the timer
    )
    return Reading("SC621A" if fits else None, values, ldo_on=any(codes.values()))


def _identify_boost(bus: RegisterBus, common: dict[int, int], expected: str) -> Reading:
    extra = _read_if_there(bus, SC5014_ONLY)
    values = dict(sorted((common | extra).items()))
    status = values[boost.FAULT_STATUS]
    flagged = any(f.of(status) for f in (boost.LED_SHORT, boost.LED_OPEN, boost.OTP, boost.OVP))
    if len(set(values.values())) == 1 or (flagged and not boost.FAULT.of(status)):
        return Reading(None, values)
    # A register that does not exist may read as 0x00, as 0xFF, or as a copy of one that does.
    if set(extra.values()) <= {0x00, 0xFF, *common.values()}:
        return Reading("SC5014A" if _reserved_alike("SC5014A", values) else None, values)
    if expected == "SC5014":
        values = {n: values[n] if n in values else bus.read(n) for n in boost.SC5014_REGISTERS}
    divider = values.get(boost.PLL_DIVIDER[-1], 0)
    fits = _reserved_alike("SC5014", values) and divider not in (0x00, 0xFF)
    return Reading("SC5014" if fits or not off_reset("SC5014", values) else None, values)


def _read_if_there(bus: RegisterBus, numbers: Iterable[int]) -> dict[int, int]:
    """A chip that lacks these registers may refuse them all. Refusing only some is a failure."""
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
        for number, register in CHIPS[chip].REGISTERS.items()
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
    hardware: Hardware, chip: str, home: Place, devices: Iterable[DeviceConfig]
) -> Iterator[tuple[Place, Reading]]:
    """Each place that answers, on the configured bus first. Skips those that the config names."""
    buses = hardware.buses()
    nodes = {canonical_bus(name): node for node, name in buses.items()}
    home_bus = nodes.get(home.bus, home.bus)
    all_settings = (device.settings for device in devices)
    configured = [place_of(s) for s in all_settings if isinstance(s, I2cSettings) and s.uses_i2c]
    taken = {Place(nodes.get(bus, bus), address) for bus, address in (home, *configured)}
    ours = addresses()
    for bus in dict.fromkeys((home_bus, *buses)):
        for address in dict.fromkeys((ours[chip], *ours.values())):
            if (bus, address) in taken:
                continue
            try:
                reading = identify(hardware.links.i2c(bus, address), address, chip, {})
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
    if home.address not in (addresses()[chip], place.address):
        changes.append("remove i2c_address")
    return " and ".join(changes)
