"""A serial port, held for one chip alone: any other byte on it would be a write.

Through termios, since neither pyserial nor python-periphery can adopt a stored descriptor.
"""

import errno
import fcntl
import os
import struct
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ...errors import HardwareError
from .. import ioctl, sysfs
from ..failure import explain
from ..protocols import LineStore, Risks
from .uart import LONGEST_WRITE_BYTES

# What Python's termios lacks, from asm/ioctls.h and linux/serial.h.
TIOCSBRK, TIOCCBRK = 0x5427, 0x5428
TIOCGEXCL = ioctl.ior(ord("T"), 0x40, 4)
SERIAL_STRUCT = struct.Struct("20xi104x")  # xmit_fifo_size, and room for the rest on any machine

_LONGEST_BYTE_BITS = 11
_USB_LATENCY_S = 0.002
_FRAMING = termios.CSIZE | termios.CSTOPB | termios.PARENB | termios.CRTSCTS
_IN_USE = "the port is in use; `fuser -v` shows by whom"
_DENIED = (
    "permission denied; install the example udev rule and drop-in for this port "
    "(see boards.md), and keep any getty off it"
)
_ADVICE = {
    errno.ENOENT: "no such serial port; enable the UART in the device tree",
    errno.ENOTTY: "not a serial port; check wire_uart",
    errno.EIO: "no UART answers behind this port",
    errno.EBUSY: _IN_USE,
    errno.EACCES: _DENIED,
    errno.EPERM: _DENIED,
}


class Tty:
    def __init__(self, path: str, risks: Risks, store: LineStore | None = None) -> None:
        self._path = path
        self._risks = risks
        # Closing a port may power it down, and then TX falls and the chip resets.
        self._store = store
        self._name = quote(f"UART,{path}", safe=",")[-255:]
        self._fd = store.take(self._name) if store else None
        self._settings: list[Any] | None = None

    def open(self, baud: int, stop_bits: int) -> bool:
        if self._settings:
            with self._using() as fd:
                return not self._set_up(fd)
        speed = getattr(termios, f"B{baud}")
        control = termios.CS8 | termios.CLOCAL | (termios.CSTOPB if stop_bits == 2 else 0)
        # Raw, with the receiver off: an echo of noise on RX would reach the chip.
        self._settings = [0, 0, control, 0, speed, speed]
        adopted = self._fd is not None
        if not adopted:
            self._claim()
        with self._using() as fd:
            fcntl.ioctl(fd, termios.TIOCEXCL)
            self._set_up(fd)
            self._check_fifo(fd)
            if self._store and not adopted:
                self._store.keep(self._name, fd)
        return False

    def write(self, data: bytes) -> None:
        with self._using() as fd:
            self._set_up(fd)
            self._send(fd, data)

    def write_zero_byte(self, baud: int) -> bool:
        with self._using() as fd:
            assert self._settings
            speed = getattr(termios, f"B{baud}")
            if has_speed := _apply(fd, [*self._settings[:4], speed, speed]):
                ends_at_s = time.monotonic() + _LONGEST_BYTE_BITS / baud
                self._send(fd, b"\0")
                # A USB adapter may still be sending, and a change of speed would cut that short.
                time.sleep(max(ends_at_s + _USB_LATENCY_S - time.monotonic(), 0))
                self._risks["reset"] = ""
            else:
                self._risks["reset"] = (
                    f"{self._path} cannot send at {baud} baud, so only a break can reset the "
                    "chip after a failure; check with a scope that the port makes one"
                )
            self._set_up(fd)
        return has_speed

    def set_break(self, on: bool) -> bool:
        with self._using() as fd:
            try:
                fcntl.ioctl(fd, TIOCSBRK if on else TIOCCBRK)
            except OSError as error:
                if error.errno not in (errno.ENOTTY, errno.EOPNOTSUPP):
                    raise
                return False
        return True

    def close(self) -> None:
        if self._fd is not None:
            with suppress(OSError):
                fcntl.ioctl(self._fd, termios.TIOCNXCL)
            os.close(self._fd)
        self._fd = self._settings = None

    @contextmanager
    def _using(self) -> Iterator[int]:
        if self._fd is None:
            raise HardwareError(f"{self._path}: the port is not open")
        try:
            yield self._fd
        except (OSError, termios.error, HardwareError) as error:
            self.close()
            if self._store:
                self._store.drop(self._name)
            raise self._explain(error) from None

    def _send(self, fd: int, data: bytes) -> None:
        # The FIFO is empty, so the driver loads it with the whole frame at once.
        if os.write(fd, data) != len(data):
            raise HardwareError(f"{self._path}: the port took only part of a write")
        termios.tcdrain(fd)

    def _explain(self, error: Exception) -> HardwareError:
        if isinstance(error, HardwareError):
            return error
        return explain(self._path, OSError(*error.args), _ADVICE)

    def _claim(self) -> None:
        """Open the port, and change nothing on it if it is someone else's."""
        fd = None
        try:
            ioctl.check_machine()
            _refuse_a_terminal(self._path)
            fd = os.open(self._path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            if self._is_taken(fd):
                raise OSError(errno.EBUSY, "")
        except (OSError, termios.error, HardwareError) as error:
            if fd is not None:
                os.close(fd)
            self._settings = None
            raise self._explain(error) from None
        self._fd = fd

    def _is_taken(self, fd: int) -> bool:
        assert self._settings
        is_set_up = _has(fd, self._settings)
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        # Root can open a port that is marked exclusive, so the mark is checked here. If the port
        # has our settings and no lock, the mark was left by a run of ours that was killed.
        exclusive = _get_int(fd, TIOCGEXCL) and not is_set_up
        # Another line discipline is another user, such as Bluetooth.
        return bool(exclusive or _get_int(fd, termios.TIOCGETD))

    def _set_up(self, fd: int) -> bool:
        """True if that was needed. Root can change a port's settings under us."""
        assert self._settings
        if _has(fd, self._settings):
            return False
        if not _apply(fd, self._settings):
            raise HardwareError(
                f"{self._path}: the port cannot send at 9600 baud with two stop bits, "
                "as a Raspberry Pi's mini UART cannot; use another"
            )
        return True

    def _check_fifo(self, fd: int) -> None:
        fifo_bytes = 0
        with suppress(OSError):
            reply = fcntl.ioctl(fd, termios.TIOCGSERIAL, bytes(SERIAL_STRUCT.size))
            (fifo_bytes,) = SERIAL_STRUCT.unpack(reply)
        needed = f"a write needs a FIFO of {LONGEST_WRITE_BYTES} bytes, or a pause can corrupt it"
        risk = f"{self._path} cannot tell the size of its FIFO; {needed} unnoticed"
        self._risks["FIFO"] = "" if fifo_bytes else risk
        if 0 < fifo_bytes < LONGEST_WRITE_BYTES:
            raise HardwareError(f"{self._path}: its FIFO holds {fifo_bytes}; {needed}")


def _has(fd: int, settings: list[Any]) -> bool:
    found, wanted = termios.tcgetattr(fd)[:6], settings.copy()
    found[2] &= _FRAMING
    wanted[2] &= _FRAMING
    return found == wanted


def _apply(fd: int, settings: list[Any]) -> bool:
    """False if the driver could not do it, and picked something else."""
    termios.tcflush(fd, termios.TCIOFLUSH)
    try:
        termios.tcsetattr(fd, termios.TCSADRAIN, [*settings, termios.tcgetattr(fd)[6]])
    except termios.error as error:
        if error.args[0] != errno.EINVAL:  # the C library's word for "none of it took effect"
            raise
    return _has(fd, settings)


def _get_int(fd: int, request: int) -> int:
    value: int = struct.unpack("i", fcntl.ioctl(fd, request, bytes(4)))[0]
    return value


def _refuse_a_terminal(path: str) -> None:
    """Neither the kernel's console nor a getty locks its port."""
    consoles = sysfs.read(sysfs.ROOT / "class/tty/console/active").split()
    if sysfs.device_of(path).name in ("console", "tty", *consoles):
        raise HardwareError(
            f"{path} is the console, whose messages the chip would take for writes; "
            "use another port, or take its console= off the kernel's command line"
        )
    number = os.stat(path).st_rdev
    for status in Path("/proc").glob("[0-9]*/stat") if number else ():
        name, _, fields = sysfs.read(status).partition("(")[2].rpartition(")")
        if fields and int(fields.split()[4]) == number:  # its controlling terminal
            raise HardwareError(f"{path}: the port is in use, as the terminal of {name!r}")
