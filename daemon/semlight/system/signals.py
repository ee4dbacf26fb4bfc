"""SIGHUP, SIGINT and SIGTERM as events. The daemon blocks them, and takes each when it is ready.

A blocked signal stays pending, even through an exec. So none of the three is lost during a start or
a reload, and none can kill the daemon while a torch is lit.
"""

import asyncio
import ctypes
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = signal.SIGTERM, signal.SIGINT
_SIGSET_BYTES = 128


async def wait_for_signal(*numbers: int) -> None:
    """Take one of these blocked signals. If the wait is cancelled, the signal stays pending."""
    loop, arrived = asyncio.get_running_loop(), asyncio.Event()
    fd = _open_signalfd(numbers)
    loop.add_reader(fd, arrived.set)
    try:
        await arrived.wait()
    finally:
        loop.remove_reader(fd)
        os.close(fd)
    signal.sigtimedwait(numbers, 0)


@contextmanager
def exit_on_stop_signal() -> Iterator[None]:
    """In this block, SIGTERM or SIGINT ends the process at once.

    Use it only before any chip is touched. A thread must not start in it, because that thread would
    keep the signals unblocked.
    """
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: sys.exit(0))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)


def _open_signalfd(numbers: tuple[int, ...]) -> int:
    libc, mask = ctypes.CDLL(None, use_errno=True), ctypes.create_string_buffer(_SIGSET_BYTES)
    for number in numbers:
        libc.sigaddset(mask, number)
    fd: int = libc.signalfd(-1, mask, os.O_CLOEXEC)
    if fd < 0:
        raise OSError(ctypes.get_errno(), "cannot open a signalfd")
    return fd
