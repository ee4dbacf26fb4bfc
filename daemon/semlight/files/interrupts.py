"""Let a signal end a read or a write that waits for the daemon.

Once the kernel has passed a request to a FUSE server, not even SIGKILL ends the caller's wait. The
kernel asks the server to give up, but pyfuse3 does not pass that on. So while a request is slow, we
look in /proc for a caller that has a signal pending.
"""

import asyncio
import errno
import re
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

_T = TypeVar("_T")

_CHECK_INTERVAL_S = 0.1


async def interruptible(work: Coroutine[Any, Any, _T], opener_pid: int) -> _T:
    """Run `work`. If its caller gets a signal meanwhile, cancel it and raise EINTR."""
    task = asyncio.create_task(work)
    while not (await asyncio.wait([task], timeout=_CHECK_INTERVAL_S))[0]:
        if _is_interrupted(opener_pid):
            task.cancel()
            await asyncio.wait([task])
            if task.cancelled():
                raise OSError(errno.EINTR, "interrupted")
    return task.result()


def _is_interrupted(opener_pid: int) -> bool:
    """pyfuse3 names only the process that opened the file. The caller may be its descendant."""
    pids = [str(opener_pid)]
    while pids:
        with suppress(OSError):  # the process has ended
            for thread in Path("/proc", pids.pop(), "task").iterdir():
                if _waits_despite_a_signal((thread / "status").read_bytes()):
                    return True
                pids += (thread / "children").read_text().split()
    return False


def _waits_despite_a_signal(status: bytes) -> bool:
    """A signal changes the state of a thread that waits for FUSE from S to D."""
    fields = dict(re.findall(rb"^(\w+):\t(\S+)", status, re.MULTILINE))
    own, shared, blocked = (int(fields[key], 16) for key in (b"SigPnd", b"ShdPnd", b"SigBlk"))
    return fields[b"State"] == b"D" and bool((own | shared) & ~blocked)
