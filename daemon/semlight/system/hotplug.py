"""The kernel's uevents, as a signal to scan for devices that have come or gone."""

import asyncio
import socket
from collections import defaultdict
from collections.abc import Callable

from ..core.problems import Problems

_NETLINK_KOBJECT_UEVENT = 15
_KERNEL_GROUP = 1
# udev sets a new device's owner some time after the uevent, so one scan would come too early.
_SCAN_DELAYS_S = (0.1, 0.4, 1.5, 4.0, 14.0)
_RETRY_S = 60.0


class Hotplug:
    """The daemon's one uevent socket. It is opened for the first listener."""

    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self._listeners: defaultdict[str, list[Callable[[], object]]] = defaultdict(list)
        self._timers: dict[str, asyncio.TimerHandle] = {}

    def listen(self, subsystem: str, scan: Callable[[], object]) -> None:
        if not self._listeners:
            self._open(is_retry=False)
        self._listeners[subsystem].append(scan)

    def rescan(self, subsystem: str, attempt: int = 0) -> None:
        """Have the listeners scan a few times in the next 20 s."""
        if timer := self._timers.pop(subsystem, None):
            timer.cancel()
        if attempt < len(_SCAN_DELAYS_S):
            self._timers[subsystem] = asyncio.get_running_loop().call_later(
                _SCAN_DELAYS_S[attempt], self._scan, subsystem, attempt
            )

    def _open(self, is_retry: bool) -> None:
        loop = asyncio.get_running_loop()
        try:
            source = _open_socket()
            loop.add_reader(source, self._on_uevent, source)
            self._problems.clear("no-hotplug")
        except OSError as error:
            self._problems.set(
                "no-hotplug",
                f"cannot hear of new devices: {error.strerror}; looking every {_RETRY_S:g} s; "
                "allow the daemon a netlink socket",
            )
            loop.call_later(_RETRY_S, self._open, True)
        if is_retry:
            self._rescan_all()

    def _rescan_all(self) -> None:
        for subsystem in self._listeners:
            self.rescan(subsystem)

    def _on_uevent(self, source: socket.socket) -> None:
        try:
            uevent = source.recv(8192)
        except OSError:  # the queue overflowed, so any device may have come or gone
            self._rescan_all()
            return
        for subsystem in self._listeners:
            # For input devices, "change" events count too, because `udevadm trigger` applies a new
            # rule with one. A backlight sends "change" for every write, which needs no scan.
            matters = subsystem == "input" or uevent.startswith((b"add@", b"remove@"))
            if matters and f"SUBSYSTEM={subsystem}".encode() in uevent.split(b"\0"):
                self.rescan(subsystem)

    def _scan(self, subsystem: str, attempt: int) -> None:
        self.rescan(subsystem, attempt + 1)
        for scan in self._listeners[subsystem]:
            scan()


def _open_socket() -> socket.socket:
    kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
    source = socket.socket(socket.AF_NETLINK, kind, _NETLINK_KOBJECT_UEVENT)
    source.bind((0, _KERNEL_GROUP))
    return source
