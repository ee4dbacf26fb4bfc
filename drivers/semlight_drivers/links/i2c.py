"""Byte registers through smbus2."""

import errno
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from smbus2 import SMBus

from ..errors import HardwareError
from ..wiring import I2cBus, canonical_bus
from . import sysfs
from .failure import explain

_T = TypeVar("_T")

ADAPTERS = Path("/sys/class/i2c-dev")
_ARBITRATION_TRIES = 3
_NO_ANSWER = "no answer; check the chip's supply, its EN pin and i2c_address"
_ADVICE = {
    errno.ENOENT: "no such bus; load i2c-dev, and check i2c_bus against `i2cdetect -l`",
    errno.EBUSY: "a kernel driver owns this address, or the bus is held; unbind the driver",
    errno.EAGAIN: "another master keeps winning the bus",
    errno.ETIMEDOUT: "timed out; something holds SCL or SDA low",
    errno.ENOTTY: "not an I2C adapter; check i2c_bus",
    errno.EOPNOTSUPP: "the adapter cannot do SMBus byte transfers; use another bus",
    # Adapters disagree on how to report a missing acknowledge.
    **dict.fromkeys((errno.EREMOTEIO, errno.ENXIO, errno.EIO, errno.ENODEV), _NO_ANSWER),
}
_CP2112_ADVICE = _ADVICE | {errno.ETIMEDOUT: _NO_ANSWER}
# How USB adapters end their names. The numbers change with every replugging.
_PLACE = r" (on hidraw\d+|at bus \d+ device \d+)$"


def _is_on_usb(node: str) -> bool:
    return any(re.fullmatch(r"usb\d+", part) for part in sysfs.device_of(node).parts)


class I2cDevice:
    """One address, on a handle of its own: smbus2 keeps the address per handle."""

    def __init__(self, bus: I2cBus, address: int) -> None:
        self._bus = self._node = canonical_bus(bus)
        self._address = address
        self._handle: SMBus | None = None
        self.is_slow = False  # whether it was on USB when it was last opened

    # The byte-data calls work on SMBus-only adapters, and notice a bound kernel driver.
    def read(self, register: int) -> int:
        return self._transfer(lambda bus: bus.read_byte_data(self._address, register))

    def write(self, register: int, value: int) -> None:
        if not 0 <= value <= 0xFF:  # smbus2 would wrap it silently
            raise ValueError(f"{value} does not fit a register")
        self._transfer(lambda bus: bus.write_byte_data(self._address, register, value))

    def close(self) -> None:
        if self._handle is not None:
            self._handle.close()
        self._handle = None

    def _transfer(self, call: Callable[[SMBus], _T]) -> _T:
        tries_left = _ARBITRATION_TRIES
        while True:
            try:
                if self._handle is None:
                    self._node = self._path()
                    self._handle = SMBus()
                    self._handle.open(self._node)
                    self.is_slow = _is_on_usb(self._node)
                result = call(self._handle)
                # The kernel cannot finish removing an unplugged adapter while its node is open,
                # and there may be no further transfer to find that it has gone.
                if self.is_slow:
                    self.close()
                return result
            except OSError as error:
                self.close()
                tries_left -= 1
                if error.errno != errno.EAGAIN or not tries_left:
                    subject = f"{self._node}, address {self._address:#04x}"
                    raise explain(subject, error, self._advice()) from error

    def _advice(self) -> dict[int, str]:
        name = sysfs.read(sysfs.device_of(self._node) / "name")
        return _CP2112_ADVICE if name.startswith("CP2112") else _ADVICE

    def _path(self) -> str:
        if self._bus.startswith("/"):
            return self._bus
        names = {file.parent.name: file.read_text().strip() for file in ADAPTERS.glob("*/name")}
        found = sorted(
            node for node, name in names.items() if self._bus in (name, re.sub(_PLACE, "", name))
        )
        if len(found) > 1:
            raise HardwareError(
                f"{' and '.join(found)} are both named {self._bus!r}; "
                "give i2c_bus as a number, or as a link that a udev rule makes"
            )
        if not found:
            present = ", ".join(map(repr, sorted(names.values()))) or "none; load i2c-dev"
            raise HardwareError(f"no I2C adapter is named {self._bus!r} (present: {present})")
        return f"/dev/{found[0]}"
