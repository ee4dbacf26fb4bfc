"""The kernel's announcements of new devices."""

import asyncio
import logging
import socket
from collections import defaultdict
from collections.abc import Callable

_NETLINK_KOBJECT_UEVENT = 15
_KERNEL_GROUP = 1
# udev sets a new device's owner some time after the kernel has announced it.
_LOOK_AFTER_S = (0.1, 0.4, 1.5, 4.0, 14.0)

_log = logging.getLogger(__name__)


def _field(subsystem: str) -> bytes:
    return f"SUBSYSTEM={subsystem}".encode()


class Hotplug:
    """The events only say when to look; listeners find out for themselves what is there."""

    def __init__(self) -> None:
        self._listeners: defaultdict[bytes, list[Callable[[], object]]] = defaultdict(list)
        self._timers: dict[bytes, asyncio.TimerHandle] = {}
        self._socket: socket.socket | None = None

    def listen(self, subsystem: str, look: Callable[[], object]) -> None:
        self._listeners[_field(subsystem)].append(look)
        if self._socket is not None:
            return
        try:
            self._socket = socket.socket(
                socket.AF_NETLINK, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK, _NETLINK_KOBJECT_UEVENT
            )
            self._socket.bind((0, _KERNEL_GROUP))
        except OSError as error:
            _log.warning("devices that appear from now on will be missed: %s", error.strerror)
            return
        asyncio.get_running_loop().add_reader(self._socket, self._on_event, self._socket)

    def look_again(self, subsystem: str) -> None:
        """For a device that came before we listened, and that udev may not have got to yet."""
        self._schedule(_field(subsystem), 0)

    def _on_event(self, source: socket.socket) -> None:
        try:
            fields = source.recv(8192).split(b"\0")
        except OSError:  # the queue overflowed, so anything may have happened
            fields = [b"add@", *self._listeners]
        # An input device changes when `udevadm trigger` applies a new rule; a backlight, all day.
        if fields[0].startswith((b"add@", b"remove@")) or _field("input") in fields:
            for subsystem in self._listeners.keys() & fields:
                self._schedule(subsystem, 0)

    def _schedule(self, subsystem: bytes, attempt: int) -> None:
        if timer := self._timers.pop(subsystem, None):
            timer.cancel()
        if attempt < len(_LOOK_AFTER_S):
            self._timers[subsystem] = asyncio.get_running_loop().call_later(
                _LOOK_AFTER_S[attempt], self._look, subsystem, attempt
            )

    def _look(self, subsystem: bytes, attempt: int) -> None:
        self._schedule(subsystem, attempt + 1)
        for look in self._listeners[subsystem]:
            look()
