"""The helper process that makes a single wire's edges, away from the daemon's GIL.

Run as `python -m semlight_drivers.links.wire.pulser CHANNEL_FD LINE_FD`, by PulserProcess.
"""

import gc
import marshal
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic_ns

from ..gpio import ioctls
from ..waveform import Waveform, play

MESSAGE_BYTES = 1 << 14
# Above every ordinary task, below the kernel's interrupt threads at 50.
_REALTIME_PRIORITY = 10
_PROBES = 16


def _spin_until_ns(due_ns: int) -> int:
    while (now_ns := monotonic_ns()) < due_ns:
        pass
    return now_ns


def _quickest_ns(call: Callable[[], object]) -> int:
    def once_ns() -> int:
        began_ns = monotonic_ns()
        call()
        return monotonic_ns() - began_ns

    return min(once_ns() for _ in range(_PROBES))


def serve(
    channel_fd: int, set_level: Callable[[bool], object], get_level: Callable[[], object]
) -> None:
    """Answer a waveform with its edges, and None with the time that an edge takes."""
    # A signal in mid-frame could leave the line low, so only the channel's end stops the helper.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    gc.disable()
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_REALTIME_PRIORITY))

    # On a failure just exit: the daemon then sets the line itself, and reports the error.
    with socket.socket(fileno=channel_fd) as channel, suppress(OSError):
        while message := channel.recv(MESSAGE_BYTES):
            request = marshal.loads(message)
            reply: object
            if request is None:
                # An expander's driver may skip a write that changes nothing, but not a read.
                reply = max(_quickest_ns(partial(set_level, True)), _quickest_ns(get_level))
            else:
                set_level(True)  # makes no edge, but warms the caches for the real edges
                reply = play(Waveform(*request), set_level, monotonic_ns, _spin_until_ns)
            channel.send(marshal.dumps(reply))


if __name__ == "__main__":
    channel_fd, line_fd = map(int, sys.argv[1:])
    serve(
        channel_fd,
        partial(ioctls.set_level, line_fd),
        partial(ioctls.get_level, line_fd),
    )
