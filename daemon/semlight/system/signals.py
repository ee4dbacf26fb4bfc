"""Signals as events. The daemon keeps them blocked, and takes each when it is ready.

A blocked signal stays pending, even through an exec. So no signal is lost during a start or a
reload, and none can kill the daemon while a torch is lit.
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
    """Take one of these blocked signals. If this is cancelled, the signal stays pending."""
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
    """For a wait with no time limit, before any chip is touched and any thread is started."""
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
