"""An SPI controller through python-periphery."""

import errno

from periphery import SPI

from ...errors import HardwareError
from ..failure import explain

# From linux/spi/spi.h. Linux 6.12's spidev passes only the first on to a controller.
_MOSI_IDLE_LOW = 1 << 17
_MOSI_IDLE_HIGH = 1 << 18
_ADVICE = {
    errno.ENOENT: "no such device; bind spidev to the controller in the device tree",
    errno.ENOTTY: "not an SPI device; check wire_spi",
}
_CANNOT_IDLE_HIGH = (
    "spidev or the controller refuses to hold MOSI high when idle (SPI_MOSI_IDLE_HIGH); "
    "put an inverter on MOSI and set wire_spi_inverted = true"
)


class Spidev:
    def __init__(self, path: str) -> None:
        self._path = path
        self._device: SPI | None = None

    def open(self, clock_hz: int, idle_high: bool) -> bool:
        if self._device is not None:
            return True
        try:
            flags = _MOSI_IDLE_HIGH if idle_high else _MOSI_IDLE_LOW
            self._device = self._try_open(clock_hz, flags)
            if self._device is None and idle_high:
                raise HardwareError(f"{self._path}: {_CANNOT_IDLE_HIGH}")
            if self._device is None:  # most controllers idle low without being asked
                self._device = SPI(self._path, 0, clock_hz)
        except OSError as error:
            raise explain(self._path, error, _ADVICE) from error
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

    def _try_open(self, clock_hz: int, flags: int) -> SPI | None:
        try:
            return SPI(self._path, 0, clock_hz, extra_flags=flags)
        except OSError as error:
            if error.errno in (errno.EINVAL, None):  # None: a kernel without 32-bit modes
                return None
            raise
