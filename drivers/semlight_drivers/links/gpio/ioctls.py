"""Get and set a requested line by its descriptor.

gpiod cannot adopt a descriptor, and both systemd's store and the pulse helper hand us one.
"""

import fcntl
import struct

# From linux/gpio.h. _IOWR has the same encoding on every architecture.
_GET_VALUES = 0xC010B40E
_SET_VALUES = 0xC010B40F
_VALUES = struct.Struct("QQ")  # bits, mask
_PACKED = (_VALUES.pack(0, 1), _VALUES.pack(1, 1))


def get_level(fd: int) -> bool:
    bits, _ = _VALUES.unpack(fcntl.ioctl(fd, _GET_VALUES, _PACKED[0]))
    return bool(bits & 1)


def set_level(fd: int, level: bool) -> None:
    fcntl.ioctl(fd, _SET_VALUES, _PACKED[level])
