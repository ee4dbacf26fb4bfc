"""Sends all of the daemon's PropertiesChanged signals."""

import asyncio
from collections.abc import Sequence

from ..bus import Interface, Server

_BACKED_UP_RETRY_S = 0.1


class Announcer:
    """Announces a device's changes after the turn of the loop in which they were made.

    While the D-Bus broker is not reading, changes are merged so that signals do not pile up.
    """

    def __init__(self, server: Server, interfaces: Sequence[Interface]) -> None:
        self._server = server
        self._interfaces = [each for each in interfaces if each.changing]
        self._loop = asyncio.get_running_loop()
        self._scheduled = False

    def __call__(self) -> None:
        if not self._scheduled:
            self._scheduled = True
            self._loop.call_soon(self._announce)

    def _announce(self) -> None:
        if self._server.backed_up:
            self._loop.call_later(_BACKED_UP_RETRY_S, self._announce)
            return
        self._scheduled = False
        for interface in self._interfaces:
            self._server.announce(interface)
