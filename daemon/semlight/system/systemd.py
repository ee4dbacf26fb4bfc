"""systemd, through systemd-python: readiness, status, the watchdog and the fd store."""

import asyncio
import logging
import os
from collections.abc import Callable

_log = logging.getLogger(__name__)


class Systemd:
    """Does nothing unless systemd started us."""

    def __init__(self) -> None:
        self._notify: Callable[..., object] | None = None
        self._stored_fds: dict[int, str] = {}
        self._status = ""
        if "NOTIFY_SOCKET" not in os.environ:
            return
        try:
            from systemd.daemon import listen_fds_with_names, notify
        except ImportError:
            _log.warning("cannot notify systemd: install python3-systemd, or semlight[systemd]")
            return
        self._notify = notify
        self._stored_fds = dict(listen_fds_with_names())  # it answers only once

    def tell(self, message: str, *fds: int) -> None:
        if self._notify is None:
            return
        try:
            self._notify(message, fds=list(fds)) if fds else self._notify(message)
        except OSError as error:
            _log.warning("cannot notify systemd: %s", error.strerror)

    def status(self, text: str) -> None:
        if text != self._status:
            self._status = text
            self.tell(f"STATUS={text}")

    async def feed_watchdog(self, healthy: Callable[[], bool]) -> None:
        timeout_us = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        while ours and timeout_us.isdecimal() and int(timeout_us):
            if healthy():
                self.tell("WATCHDOG=1")
            await asyncio.sleep(int(timeout_us) / 2e6)

    # The drivers' LineStore.

    def take(self, name: str) -> int | None:
        fd = next((fd for fd, stored in self._stored_fds.items() if stored == name), None)
        if fd is not None:
            del self._stored_fds[fd]
        return fd

    def keep(self, name: str, fd: int) -> None:
        self.tell(f"FDSTORE=1\nFDNAME={name}", fd)

    def drop(self, name: str) -> None:
        self.tell(f"FDSTOREREMOVE=1\nFDNAME={name}")

    def drop_untaken(self) -> None:
        """Let go of lines that the config no longer has, or they would stay busy for ever."""
        while self._stored_fds:
            fd, name = self._stored_fds.popitem()
            os.close(fd)
            self.drop(name)
