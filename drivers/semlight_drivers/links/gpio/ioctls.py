"""The kernel's GPIO interface, version 2 (Linux 5.10), after linux/gpio.h.

Its structures and request numbers are the same on 32-bit and 64-bit machines.
"""

import fcntl
import struct

from ..ioctl import ior, iowr

CHIP_INFO = struct.Struct("=32x32sI")  # label, lines
LINE_INFO = struct.Struct("=32s32sI4xQ176x")  # name, consumer, offset, flags
# The first offset, consumer, flags, num_attrs, the first attribute's id, value and mask,
# num_lines, fd.
LINE_REQUEST = struct.Struct("=I252x32sQI20xI4xQQ216xI24xi")
LINE_CONFIG = struct.Struct("=QI20xI4xQQ216x")  # the same, from flags to mask
VALUES = struct.Struct("=QQ")  # bits, mask
EVENT = struct.Struct("=8xI36x")  # id

GET_CHIP_INFO = ior(0xB4, 0x01, CHIP_INFO.size)
GET_LINE_INFO = iowr(0xB4, 0x05, LINE_INFO.size)
GET_LINE = iowr(0xB4, 0x07, LINE_REQUEST.size)
SET_CONFIG = iowr(0xB4, 0x0D, LINE_CONFIG.size)
GET_VALUES = iowr(0xB4, 0x0E, VALUES.size)
SET_VALUES = iowr(0xB4, 0x0F, VALUES.size)

FLAGS = {
    "used": 1 << 0,
    "active-low": 1 << 1,
    "input": 1 << 2,
    "output": 1 << 3,
    "edge-rising": 1 << 4,
    "edge-falling": 1 << 5,
    "open-drain": 1 << 6,
    "open-source": 1 << 7,
    "bias-pull-up": 1 << 8,
    "bias-pull-down": 1 << 9,
    "bias-disabled": 1 << 10,
}
ATTRIBUTE_OUTPUT_VALUES = 2
EVENT_RISING_EDGE = 1

_PACKED = (VALUES.pack(0, 1), VALUES.pack(1, 1))


def get_level(fd: int) -> bool:
    bits, _ = VALUES.unpack(fcntl.ioctl(fd, GET_VALUES, _PACKED[0]))
    return bool(bits & 1)


def set_level(fd: int, level: bool) -> None:
    fcntl.ioctl(fd, SET_VALUES, _PACKED[level])
