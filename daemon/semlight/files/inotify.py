"""Make inotify report a change that did not pass through the mount.

FUSE has no call for that, but setting a file's modification time alone gives IN_MODIFY. os.utime
sets both times, which gives IN_ATTRIB. That call goes through our own mount, and the event
loop must be free to answer it, so a thread makes the call.
"""

import ctypes
import logging
import os
import threading
import time
from concurrent.futures import Future
from pathlib import Path

_AT_FDCWD = -100
_AT_SYMLINK_NOFOLLOW = 0x100
_CLONE_FILES = 0x400
_UTIME_NOW = 2**30 - 1
_UTIME_OMIT = 2**30 - 2
_MODIFIED_NOW = (ctypes.c_long * 4)(0, _UTIME_OMIT, 0, _UTIME_NOW)  # two of struct timespec
_PAUSE_S = 0.02  # changes that come faster than this are merged

_libc = ctypes.CDLL(None, use_errno=True)
_log = logging.getLogger(__name__)


class Notifier:
    """Must be made before /dev/fuse is opened."""

    def __init__(self, mountpoint: Path) -> None:
        self._root = os.fsencode(mountpoint)
        self._changed: dict[str, None] = {}  # a set, in order
        self._condition = threading.Condition()
        start_errno: Future[int] = Future()
        threading.Thread(target=self._run, args=[start_errno], name="inotify", daemon=True).start()
        if number := start_errno.result():
            _log.warning("inotify will miss changes: unshare: %s", os.strerror(number))

    def notify(self, path: str) -> None:
        with self._condition:
            self._changed[path] = None
            self._condition.notify()

    def _run(self, start_errno: Future[int]) -> None:
        # Not even SIGKILL ends the wait for a FUSE reply; only the closing of /dev/fuse does.
        # If this thread shared that descriptor, a killed server would wait for itself for ever.
        # So the thread takes a private table of descriptors. It must not log after that, since it
        # could start the log's thread, which would inherit that table.
        if _libc.unshare(_CLONE_FILES):
            start_errno.set_result(ctypes.get_errno())
            return
        start_errno.set_result(0)
        while True:
            with self._condition:
                self._condition.wait_for(lambda: self._changed)
                paths, self._changed = self._changed, {}
            for path in paths:
                # This fails only if the file or the mount has gone, and its watchers with it.
                name = self._root + os.fsencode(path)
                _libc.utimensat(_AT_FDCWD, name, _MODIFIED_NOW, _AT_SYMLINK_NOFOLLOW)
            time.sleep(_PAUSE_S)
