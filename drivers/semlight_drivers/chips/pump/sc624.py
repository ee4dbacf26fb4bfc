"""SC624: the SC621A's sinks and LDOs, on SemWire."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ...links.protocols import Links
from ...links.wire.semwire import SemWire
from ..settings import within
from . import sc62x
from .wire_chip import WireChip
from .wire_settings import WireSettings

# On a GPIO, long bits tolerate the most delay from Linux. An SPI clock can be slower than was
# requested, so on SPI the rate stays well above the chip's minimum.
_GPIO_BITS_PER_S = 11_000
_SPI_BITS_PER_S = 25_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SC624Settings(WireSettings):
    """All keys of an SC624."""

    SINKS = sc62x.SINKS
    LDOS = sc62x.LDOS

    # f_SWIF in "Electrical Characteristics"
    wire_bit_rate: int | None = field(default=None, metadata=within(10_000, 75_000))

    @property
    def bits_per_s(self) -> int:
        return self.wire_bit_rate or (_SPI_BITS_PER_S if self.wire_spi else _GPIO_BITS_PER_S)

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        yield "bit rate", f"{self.bits_per_s} bit/s"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        if self.wire_gpio and len(self.ldos) < len(self.LDOS):
            yield "on wire_gpio, a stall can briefly switch an unused LDO on: leave it unloaded"
        if self.wire_gpio and (order := self.ldo_order):
            yield (
                f"on wire_gpio, the repair of a badly timed frame switches ldo{order.follower} "
                "off and on again to keep the order; use wire_spi"
            )


class SC624(WireChip):
    Settings = SC624Settings
    ORDERING_CODES = ("SC624ULTRT", "SC624EVB")
    REGISTERS = sc62x.REGISTERS

    def __init__(self, settings: SC624Settings, links: Links) -> None:
        super().__init__(settings, links, "SWIF", SemWire(settings.bits_per_s))

    def _write_out(self) -> None:
        # Any bad frame may have reached the LDOs, so they are repaired first.
        self.regulators.write_out()
        self.backlight.write_out()
