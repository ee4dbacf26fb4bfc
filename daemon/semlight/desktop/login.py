"""Who is at the keyboard: the active login of logind's first seat."""

from typing import Any, NamedTuple

from ..bus import PROPERTIES, TIMED_OUT, Connection, DBusError

LOGIND = "org.freedesktop.login1"

_SEAT = "/org/freedesktop/login1/seat/seat0"
_GRAPHICAL_TYPES = ("x11", "wayland", "mir")
_TIMEOUT_S = 1.0


class Login(NamedTuple):
    """A compositor that is started from a console makes its login graphical, and so another."""

    id: str
    graphical: bool


NOBODY = Login("", graphical=False)


class Seat:
    """Asks when asked, so that logins that come and go never wake the daemon."""

    def __init__(self, bus: Connection) -> None:
        self._bus = bus
        self._last = NOBODY

    async def active_login(self) -> Login:
        try:
            name, path = await self._get(_SEAT, "Seat", "ActiveSession")
            kind = await self._get(path, "Session", "Type") if name else ""
            self._last = Login(name, kind in _GRAPHICAL_TYPES)
        except DBusError as error:
            if error.type != TIMED_OUT:  # a busy logind is no news
                self._last = NOBODY
        return self._last

    async def _get(self, path: str, interface: str, name: str) -> Any:
        reply = await self._bus.request(
            (LOGIND, path, PROPERTIES),
            "Get",
            "ss",
            [f"{LOGIND}.{interface}", name],
            timeout_s=_TIMEOUT_S,
            autostart=False,
        )
        return reply.body[0].value
