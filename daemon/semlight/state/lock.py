"""A lock in the runtime directory, so that only one program drives the chips at a time."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..command import Failure


class Locked(Failure):
    """Another program drives the chips."""


def take_lock(directory: Path) -> int:
    """Take the lock, and return its descriptor. Closing the descriptor releases the lock.

    This waits for a program that has a `brief_lock`. It raises Locked if any other program has the
    lock, and OSError if the lock file cannot be opened.
    """
    with _queue(directory):
        return _take(directory)


@contextmanager
def brief_lock(directory: Path) -> Iterator[None]:
    """Lock for a short job. Another program that wants the lock waits instead of failing."""
    with _queue(directory), open(_take(directory), "rb"):
        yield


@contextmanager
def _queue(directory: Path) -> Iterator[None]:
    with open(_open(directory / "lock.queue"), "rb") as queue:
        fcntl.flock(queue, fcntl.LOCK_EX)
        yield


def _take(directory: Path) -> int:
    fd = _open(directory / "lock")
    try:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(fd)
        raise Locked(
            f"semlightd or semlight-probe is already running and holds {directory}/lock; "
            "stop it first (systemctl stop semlight)"
        ) from None
    return fd


def _open(path: Path) -> int:
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        # Anyone who can open the file can lock it, so only its owner may open it. It is opened for
        # reading, so that locking still works if the directory has become read-only.
        fd = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_CLOEXEC | os.O_NOFOLLOW, 0o600)
    except PermissionError as error:
        if os.path.lexists(path):
            raise Failure(f"cannot lock {path}: it belongs to another user; run as root") from error
        raise
    # When root runs semlight-probe, the daemon's user must still be able to open the file.
    with suppress(OSError):
        owner = path.parent.stat()
        os.fchown(fd, owner.st_uid, owner.st_gid)
    return fd
