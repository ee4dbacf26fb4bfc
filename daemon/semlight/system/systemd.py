"""systemd, through systemd-python: readiness, status, the watchdog and the fd store."""

import asyncio
import logging
import os
from collections.abc import Callable, Mapping

_log = logging.getLogger(__name__)


class Systemd:
    """Tells systemd nothing unless systemd started us.

    `inherited` has the descriptors that the run before a reload has passed on, by name.
    """

    def __init__(self, inherited: Mapping[str, int] | None = None) -> None:
        self._notify: Callable[..., object] | None = None
        self._untaken = dict(inherited or {})
        self._in_use: dict[str, int] = {}
        self._status = ""
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        timeout_us = os.environ.get("WATCHDOG_USEC", "")
        self._watchdog_us = int(timeout_us) if ours and timeout_us.isdecimal() else 0
        if "NOTIFY_SOCKET" not in os.environ:
            return
        try:
            from systemd.daemon import listen_fds_with_names, notify
        except ImportError:
            _log.warning("cannot notify systemd: install python3-systemd, or semlight[systemd]")
            return
        self._notify = notify
        self._untaken |= {name: fd for fd, name in listen_fds_with_names().items()}
        # libsystemd has unset these, but os.environ has its own copy, which a reload would pass on.
        for name in "LISTEN_PID", "LISTEN_PIDFDID", "LISTEN_FDS", "LISTEN_FDNAMES":
            os.environ.pop(name, None)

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
        self.pause_watchdog(False)  # a reload during a sleep may have left it paused
        while self._watchdog_us:
            if healthy():
                self.tell("WATCHDOG=1")
            await asyncio.sleep(self._watchdog_us / 2e6)

    def pause_watchdog(self, paused: bool) -> None:
        """In suspend-to-idle the watchdog's clock can run on while the daemon is frozen."""
        if self._watchdog_us:
            self.tell(f"WATCHDOG_USEC={0 if paused else self._watchdog_us}")

    # The next three methods implement the drivers' LineStore.

    def take(self, name: str) -> int | None:
        if name in self._untaken:
            self._in_use[name] = self._untaken.pop(name)
            return self._in_use[name]
        return None

    def keep(self, name: str, fd: int) -> None:
        self._in_use[name] = fd
        self.tell(f"FDSTORE=1\nFDNAME={name}", fd)

    def drop(self, name: str) -> None:
        self._in_use.pop(name, None)
        self.tell(f"FDSTOREREMOVE=1\nFDNAME={name}")

    def take_back(self) -> dict[str, int]:
        """Keep copies of the GPIO lines for their next user. Call this before the links close."""
        self._untaken |= {name: os.dup(fd) for name, fd in self._in_use.items()}
        self._in_use = {}
        return self._untaken

    def drop_untaken(self) -> None:
        """Release the lines that the config no longer uses, or they would stay busy for ever."""
        while self._untaken:
            name, fd = self._untaken.popitem()
            os.close(fd)
            self.drop(name)
