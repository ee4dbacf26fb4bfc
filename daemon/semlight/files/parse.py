"""Read what is written to a file as the kernel would."""

import errno
import re

_HEX = rb"0[xX](?P<hex>[0-9a-fA-F]+)"
_ANY_BASE = re.compile(rb"\+?(?:%b|(?P<octal>0[0-7]*)|(?P<decimal>[0-9]+))" % _HEX)
_NO_OCTAL = re.compile(rb"\+?(?:%b|(?P<decimal>[0-9]+))" % _HEX)
_BASES = {"hex": 16, "octal": 8, "decimal": 10}
_UINT32_MAX = 2**32 - 1
_ULONG_MAX = 2**64 - 1


def invalid() -> OSError:
    return OSError(errno.EINVAL, "invalid value")


def word(data: bytes) -> bytes:
    """The kernel sees a C string, and allows it one newline."""
    return data.partition(b"\0")[0].removesuffix(b"\n")


def unsigned(data: bytes, *, octal: bool = True) -> int:
    """As kstrtoul. A leading 0 means octal to the backlight class, but not to the LED classes."""
    text = word(data)
    found = (_ANY_BASE if octal else _NO_OCTAL).match(text)
    if not found or not found.lastgroup:
        raise invalid()
    value = int(found[found.lastgroup], _BASES[found.lastgroup])
    if value > _ULONG_MAX:
        raise OSError(errno.ERANGE, "too large")
    if found.end() < len(text):
        raise invalid()
    return value


def uint32(data: bytes) -> int:
    """A number that D-Bus can carry to the daemon, which knows the true range."""
    if (value := unsigned(data)) > _UINT32_MAX:
        raise invalid()
    return value


def two_uint32(data: bytes) -> tuple[int, int]:
    first, _, second = data.partition(b"\0")[0].partition(b" ")
    if b"\n" in first:
        raise invalid()
    return uint32(first), uint32(second)


def switch(data: bytes) -> bool:
    if (value := unsigned(data, octal=False)) > 1:
        raise invalid()
    return bool(value)
