"""An SPI controller through python-periphery."""

import errno
from pathlib import Path

from periphery import SPI

from ...errors import HardwareError
from .. import ioctl, sysfs
from ..failure import explain
from ..protocols import Risks

# From linux/spi/spi.h. Linux 6.12's spidev passes only the first on to a controller.
_MOSI_IDLE_LOW = 1 << 17
_MOSI_IDLE_HIGH = 1 << 18
_ADVICE = {
    errno.ENOENT: "no such device; bind spidev to the controller in the device tree",
    errno.ENOTTY: "not an SPI device; check wire_spi",
}
_CANNOT_IDLE_HIGH = (
    "spidev or the controller refuses to hold MOSI high when idle (SPI_MOSI_IDLE_HIGH); "
    "put an inverter on MOSI and set wire_spi_inverted = true, "
    "or set wire_spi_idles_high = true if it idles high by itself"
)
# A Raspberry Pi's SPI1 and SPI2, Allwinner's A10 and A20, Amlogic's, and SPI made of GPIO lines.
_WITHOUT_DMA = ("spi-bcm2835aux", "sun4i-spi", "meson-spicc", "spi_gpio")
# These silently work without DMA if the device tree names no channels, as on the AM62.
_OPTIONAL_DMA = ("omap2_mcspi", "rockchip-spi", "spi-bcm2835", "spi_imx", "spi_stm32", "sun6i-spi")


class Spidev:
    def __init__(self, path: str, risks: Risks, idles_high_by_itself: bool = False) -> None:
        self._path = path
        self._risks = risks
        self._idles_high_by_itself = idles_high_by_itself
        self._device: SPI | None = None

    def open(self, clock_hz: int, idle_high: bool) -> bool:
        if self._device is not None:
            return True
        try:
            ioctl.check_machine()
            flags = _MOSI_IDLE_HIGH if idle_high else _MOSI_IDLE_LOW
            self._device = self._try_open(clock_hz, flags)
            if self._device is None and idle_high and not self._idles_high_by_itself:
                raise HardwareError(f"{self._path}: {_CANNOT_IDLE_HIGH}")
            if self._device is None:  # most controllers idle low without being asked
                self._device = SPI(self._path, 0, clock_hz)
        except OSError as error:
            raise explain(self._path, error, _ADVICE) from error
        self._risks[self._path] = self.glitch_risk() or self._clock_risk()
        return False

    def transfer(self, data: bytes) -> None:
        if self._device is None:
            raise HardwareError(f"{self._path}: the device is not open")
        try:
            self._device.transfer(data)
        except OSError as error:
            self.close()
            raise explain(self._path, error, _ADVICE) from error

    def close(self) -> None:
        if self._device is not None:
            self._device.close()
        self._device = None

    def glitch_risk(self) -> str:
        controller = self._controller()
        driver = sysfs.driver_of(controller)
        if driver in _WITHOUT_DMA:
            return (
                f"{self._path}: {driver} has no DMA, so a delay in Linux can corrupt a write; "
                "use another controller"
            )
        # The kernel links each DMA channel that a device holds, as dma:tx or the like.
        if driver in _OPTIONAL_DMA and not any(controller.glob("dma:*")):
            return (
                f"{self._path}: {driver} was given no DMA channel, so a delay in Linux can "
                "corrupt a write; add dmas to its node in the device tree"
            )
        for neighbour in sorted(self._bus().glob("spi*.*")):
            if (driver := sysfs.driver_of(neighbour)) not in (None, "spidev"):
                return (
                    f"{self._path}: {driver} uses the same controller, as {neighbour.name}, and "
                    "the chip takes that traffic for writes; give the chip its own controller"
                )
        return ""

    def _bus(self) -> Path:
        # The node is CONTROLLER/spi_master/spi0/spi0.0/spidev/spidev0.0.
        return sysfs.device_of(self._path) / "device/.."

    def _controller(self) -> Path:
        return self._bus() / "device"

    def _clock_risk(self) -> str:
        # Nothing in sysfs shows whether the core clock is fixed, so this keeps no LDO off.
        if sysfs.driver_of(self._controller()) != "spi-bcm2835":
            return ""
        return (
            f"{self._path}: its clock follows the Raspberry Pi's core clock, and a change of "
            "that clock can corrupt a write; make sure that config.txt has core_freq_fixed=1"
        )

    def _try_open(self, clock_hz: int, flags: int) -> SPI | None:
        try:
            return SPI(self._path, 0, clock_hz, extra_flags=flags)
        except OSError as error:
            if error.errno in (errno.EINVAL, None):  # None: a kernel without 32-bit modes
                return None
            raise
