"""Read what is written to a file as the kernel would."""

import errno
import re

_UNSIGNED = re.compile(rb"\+?(?:0[xX](?P<hex>[0-9a-fA-F]+)|(?P<octal>0[0-7]*)|([1-9][0-9]*))")
_BASES = {"hex": 16, "octal": 8, None: 10}
_UINT32_MAX = 0xFFFF_FFFF


def invalid() -> OSError:
    return OSError(errno.EINVAL, "invalid value")


def word(data: bytes) -> bytes:
    return data.removesuffix(b"\n")


def unsigned(data: bytes, maximum: int = _UINT32_MAX) -> int:
    """As kstrtoul with base 0."""
    found = _UNSIGNED.fullmatch(word(data))
    if not found or not found.lastindex:
        raise invalid()
    value = int(found[found.lastindex], _BASES[found.lastgroup])
    if value > maximum:
        raise invalid()
    return value


def two_unsigned(data: bytes) -> tuple[int, int]:
    first, _, second = data.partition(b" ")
    if b"\n" in first:
        raise invalid()
    return unsigned(first), unsigned(second)
