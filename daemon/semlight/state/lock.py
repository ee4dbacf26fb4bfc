"""One program at a time on the chips: a lock in the runtime directory, which needs no bus."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..command import Failure


class Locked(Failure):
    """Another program drives the chips."""


def take_lock(directory: Path) -> int:
    """The descriptor that holds the lock until it is closed. An OSError if there can be no lock.

    It waits for a program that has the lock only briefly.
    """
    with _queue(directory):
        return _take(directory)


@contextmanager
def brief_lock(directory: Path) -> Iterator[None]:
    """For a program that exits by itself. Whoever wants the lock meanwhile waits for it."""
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
        # Whoever can open the file can lock it, hence the mode. Opened for reading, it still
        # works where the directory has become read-only.
        fd = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_CLOEXEC | os.O_NOFOLLOW, 0o600)
    except PermissionError as error:
        if os.path.lexists(path):
            raise Failure(f"cannot lock {path}: it belongs to another user; run as root") from error
        raise
    # A probe that root runs must not leave a file that the daemon's user cannot open.
    with suppress(OSError):
        owner = path.parent.stat()
        os.fchown(fd, owner.st_uid, owner.st_gid)
    return fd
