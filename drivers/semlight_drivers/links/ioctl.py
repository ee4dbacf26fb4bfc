"""The kernel's _IO, _IOR, _IOW and _IOWR macros, whose result depends on the architecture."""

import os
from typing import NamedTuple


class _Directions(NamedTuple):
    none: int
    read: int
    write: int


MACHINE = os.uname().machine

# From each architecture's asm/ioctl.h, shifted into place.
if MACHINE.startswith(("alpha", "mips", "ppc", "sparc")):
    _DIRECTIONS = _Directions(none=1 << 29, read=2 << 29, write=4 << 29)
elif MACHINE.startswith("parisc"):
    _DIRECTIONS = _Directions(none=0, read=1 << 30, write=2 << 30)
else:
    _DIRECTIONS = _Directions(none=0, read=2 << 30, write=1 << 30)


def _request(direction: int, group: int, number: int, size: int) -> int:
    return direction | size << 16 | group << 8 | number


def io(group: int, number: int) -> int:
    return _request(_DIRECTIONS.none, group, number, 0)


def ior(group: int, number: int, size: int) -> int:
    return _request(_DIRECTIONS.read, group, number, size)


def iow(group: int, number: int, size: int) -> int:
    return _request(_DIRECTIONS.write, group, number, size)


def iowr(group: int, number: int, size: int) -> int:
    return _request(_DIRECTIONS.read | _DIRECTIONS.write, group, number, size)
