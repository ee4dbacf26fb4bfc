"""One program at a time on the chips: a lock in the runtime directory, which needs no bus."""

import fcntl
import logging
import os
from contextlib import suppress
from pathlib import Path

from ..command import Failure

_log = logging.getLogger(__name__)


def take_lock(directory: Path) -> int | None:
    """The descriptor that holds it until it is closed. None if no lock can be had there."""
    path = directory / "lock"
    with suppress(OSError):
        directory.mkdir(parents=True, exist_ok=True)
    try:
        # Whoever can open the file can lock it, hence the mode. Opened for reading, it still
        # works where the directory has become read-only.
        fd = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_CLOEXEC | os.O_NOFOLLOW, 0o600)
    except OSError as error:
        if isinstance(error, PermissionError) and os.path.lexists(path):
            raise Failure(f"cannot lock {path}: it belongs to another user; run as root") from error
        _log.warning("cannot lock %s: %s; a second daemon may not notice us", path, error.strerror)
        return None
    try:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(fd)
        raise Failure(
            f"semlightd or semlight-probe is already running and holds {path}; "
            "stop it first (systemctl stop semlight)"
        ) from None
    # A probe that root runs must not leave a file that the daemon's user cannot open.
    with suppress(OSError):
        owner = directory.stat()
        os.fchown(fd, owner.st_uid, owner.st_gid)
    return fd
