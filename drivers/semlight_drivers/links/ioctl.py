"""The kernel's _IOR, _IOW and _IOWR macros, after asm-generic/ioctl.h."""

import os

_READ, _WRITE = 2 << 30, 1 << 30
# These architectures encode their requests differently.
_OTHER_MACHINES = ("alpha", "mips", "parisc", "ppc", "sparc")


def check_machine() -> None:
    """Call it before a device is opened for requests that are numbered here."""
    if (machine := os.uname().machine).startswith(_OTHER_MACHINES):
        raise OSError(
            f"semlight does not support {machine}, whose ioctl numbers differ from x86's and ARM's"
        )


def _request(direction: int, group: int, number: int, size: int) -> int:
    return direction | size << 16 | group << 8 | number


def ior(group: int, number: int, size: int) -> int:
    return _request(_READ, group, number, size)


def iow(group: int, number: int, size: int) -> int:
    return _request(_WRITE, group, number, size)


def iowr(group: int, number: int, size: int) -> int:
    return _request(_READ | _WRITE, group, number, size)
