"""Writes to the kernel's classes, with what the kernel makes of each.

tests/vm/test_classes.py holds these tables to the real kernel. Each row is a file, the bytes
written, the errno, and what the file then reads. The rows of a table build on each other.
"""

import ctypes
import os
import select
import struct
from errno import EINVAL, ERANGE

IN_MODIFY = 0x2
_EVENT = struct.Struct("iIII")
_NOT_NUMBERS = (b"\n", b"\0", b"\x005", b"x", b" 1", b"1 ", b"1\n\n", b"1\r\n", b"-1", b"-0")
_NOT_NUMBERS += (b"++1", b"+", b"1.0", b"1_0", b"1e0", b"0x", b"0b1", b"0o1", "٣".encode())
_TOO_LARGE = (b"18446744073709551616", b"9" * 4000, b"9" * 20 + b"x")


def _refusals(name, value):
    return [
        *((name, data, EINVAL, value) for data in _NOT_NUMBERS),
        *((name, data, ERANGE, value) for data in _TOO_LARGE),
    ]


BACKLIGHT = [
    ("brightness", b"240\0", 0, "240"),
    ("brightness", b"241\n\0junk", 0, "241"),
    ("brightness", b"242".ljust(5000, b"\0"), 0, "242"),
    ("brightness", b"0X1f\n", 0, "31"),
    ("brightness", b"+010", 0, "8"),
    ("brightness", b"0", 0, "0"),
    ("brightness", b"1000\n", 0, "1000"),
    ("brightness", b"1001", EINVAL, "1000"),
    ("brightness", b"08", EINVAL, "1000"),
    ("brightness", b"4294967297", EINVAL, "1000"),
    ("brightness", b"18446744073709551615", EINVAL, "1000"),
    *_refusals("brightness", "1000"),
    ("bl_power", b"1\n", 0, "1"),
    ("bl_power", b"4\0", 0, "4"),
    ("bl_power", b"0x10", 0, "16"),
    *_refusals("bl_power", "16"),
    ("brightness", b"500", 0, "500"),
    ("bl_power", b"0\n", 0, "0"),
    ("bl_power", b"010", 0, "8"),
    ("bl_power", b"0", 0, "0"),
]

# For a torch of five steps, and a flash of up to 400 mA and 500 ms.
FLASH = [
    ("trigger", b"none\n", 0, "[none]"),
    ("brightness", b"255\n", 0, "5"),
    ("brightness", b"2\0", 0, "2"),
    ("trigger", b"none\0", 0, "[none]"),
    ("trigger", b"no-such-trigger\n", EINVAL, "[none]"),
    ("trigger", b"none \n", EINVAL, "[none]"),
    *_refusals("brightness", "2"),
    ("brightness", b"08", 0, "5"),
    ("brightness", b"0\n", 0, "0"),
    ("flash_brightness", b"0250000\n", 0, "250000"),
    ("flash_brightness", b"0", 0, "50000"),
    ("flash_brightness", b"124999", 0, "100000"),
    ("flash_brightness", b"125000\0", 0, "150000"),
    ("flash_brightness", b"1500000", 0, "400000"),
    *_refusals("flash_brightness", "400000"),
    ("flash_timeout", b"500001", 0, "500000"),
    ("flash_timeout", b"020499\n", 0, "20000"),
    ("flash_timeout", b"20500\0", 0, "21000"),
    ("flash_timeout", b"2000000", 0, "500000"),
    ("flash_timeout", b"0", 0, "1000"),
    *_refusals("flash_timeout", "1000"),
    ("flash_strobe", b"2", EINVAL, "0"),
    *_refusals("flash_strobe", "0"),
    ("flash_strobe", b"0\0", 0, "0"),
]

REGULATOR = [
    ("state", b"enabled\n", 0, "enabled"),
    ("state", b"enabled", 0, "enabled"),
    ("state", b"disabled\0", 0, "disabled"),
    ("state", b"1\n\0", 0, "enabled"),
    ("state", b"0", 0, "disabled"),
    ("state", b"disabled\n", 0, "disabled"),
]


def errno_of(action, *arguments):
    try:
        action(*arguments)
    except OSError as error:
        return error.errno
    return 0


def write(path, data):
    """One write(), whose errno is returned. Like sysfs, the file must take up to a page."""

    def attempt():
        with path.open("wb", buffering=0) as file:
            assert file.write(data) == min(len(data), 4096)

    return errno_of(attempt)


def read(path):
    text = path.read_text()
    assert text.endswith("\n")
    # After the trigger in use, the kernel lists the others that it has.
    return text.split()[0] if path.name == "trigger" else text[:-1]


def replay(directory, table):
    """The table as it turns out in this directory."""
    return [
        (name, data, write(directory / name, data), read(directory / name))
        for name, data, _, _ in table
    ]


class Inotify:
    """Watches files or directories for IN_MODIFY, and reads each file the moment it is told to."""

    def __init__(self, *paths):
        libc = ctypes.CDLL(None)
        self._fd = libc.inotify_init1(os.O_CLOEXEC)
        self._paths = {libc.inotify_add_watch(self._fd, bytes(p), IN_MODIFY): p for p in paths}
        assert -1 not in self._paths
        self.seen = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self._fd)

    def wait_until(self, **values):
        while not values.items() <= self.seen.items():
            assert select.select([self._fd], [], [], 60)[0], f"saw only {self.seen}"
            events = os.read(self._fd, 4096)
            while events:
                watch, _, _, length = _EVENT.unpack_from(events)
                name, events = events[_EVENT.size :][:length], events[_EVENT.size + length :]
                path = self._paths[watch] / name.rstrip(b"\0").decode()
                self.seen[path.name] = read(path)


def fail_reads(monkeypatch, file, number, times=1):
    """The next reads of this file fail with this errno, as those of a driver's attribute can."""
    read, failures = os.read, [OSError(number, os.strerror(number))] * times

    def failing_read(descriptor, size):
        if failures and os.path.samestat(os.fstat(descriptor), file.stat()):
            raise failures.pop()
        return read(descriptor, size)

    monkeypatch.setattr(os, "read", failing_read)
