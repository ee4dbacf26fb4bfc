"""What a brightness key does.

A desktop may handle the same keys, and the system has no way to ask whether it does. So the daemon
learns this for each login. If a request for a level follows a press, the daemon takes that request
as the desktop's answer to the press, and leaves the keys to the desktop.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from semlight_drivers.errors import HardwareError

from ..bus import TIMED_OUT, DBusError
from ..contract import MAX_LEVEL
from ..core.light import Light
from ..input.ioctls import EV_KEY, Event
from ..input.kinds import BRIGHTNESS_DIRECTIONS
from ..system import logind

if TYPE_CHECKING:
    from ..bus import Connection

ANSWER_WAIT_S = 2.0
# Longer, since a desktop that has answered before is more likely slow than gone.
GIVE_UP_S = 5.0
# A laptop's keyboard and its firmware may both report one press, at most this far apart.
_SAME_PRESS_S = 0.1
_MAX_WAITING_PRESSES = 256
_REMEMBERED_LOGINS = 16
_SEAT = f"{logind.PATH}/seat/seat0"
_LOGIND_TIMEOUT_S = 1.0


class Login(NamedTuple):
    """A logind session. It counts as a new one when a compositor is started from its console."""

    id: str
    graphical: bool


NOBODY = Login("", graphical=False)


class Seat:
    """Who is at the keyboard. Asked at each press, so that logins never wake the daemon."""

    def __init__(self) -> None:
        self._bus: Connection | None = None
        self._last = NOBODY

    async def follow(self, bus: "Connection") -> None:
        """Use this connection until cancelled. Without one, nobody is logged in."""
        self._bus = bus
        try:
            await asyncio.Event().wait()
        finally:
            if self._bus is bus:  # the next connection may have come already
                self._bus = None

    async def active_login(self) -> Login:
        if (bus := self._bus) is None:
            return NOBODY
        try:
            name, path = await _get(bus, _SEAT, "Seat", "ActiveSession", "(so)")
            kind = await _get(bus, path, "Session", "Type", "s") if name else ""
            self._last = Login(name, kind in ("x11", "wayland", "mir"))
        except DBusError as error:
            if error.type != TIMED_OUT:  # if logind is only busy, the last login is the best guess
                self._last = NOBODY
        return self._last


async def _get(bus: "Connection", path: str, interface: str, name: str, signature: str) -> Any:
    interface = f"{logind.NAME}.{interface}"
    return await logind.get(
        bus, name, signature, path=path, interface=interface, timeout_s=_LOGIND_TIMEOUT_S
    )


class _Press(NamedTuple):
    direction: int
    repeat: bool
    device: int
    at_s: float  # when the kernel saw it
    read_s: float  # when the daemon read it


class _Handler(Enum):
    UNKNOWN = auto()
    DAEMON = auto()
    DESKTOP = auto()


class Keys:
    """Without `active_login`, every press is a step."""

    def __init__(self, light: Light, active_login: Callable[[], Awaitable[Login]] | None) -> None:
        self._light = light
        self._active_login = active_login
        self._presses: asyncio.Queue[_Press] = asyncio.Queue(_MAX_WAITING_PRESSES)
        self._latest: _Press | None = None
        self._may_repeat = 0  # the direction whose repeats count; 0 for none
        self._login = NOBODY
        self._handlers: dict[Login, _Handler] = {}
        self._answered = asyncio.Event()
        self._answered_s = self._waited_until_s = -math.inf
        self._last_step: tuple[_Press, int] | None = None  # our last step, and the level before it
        if active_login:
            light.on_level_request.append(self._on_level_request)

    def on_events(self, events: list[Event]) -> None:
        now_s = asyncio.get_running_loop().time()
        for at_s, event_type, code, value, device in events:
            # 1 is a press, 2 a repeat, 0 a release.
            if event_type == EV_KEY and value and not self._presses.full():
                press = _Press(BRIGHTNESS_DIRECTIONS[code], value == 2, device, at_s, now_s)
                if not self._is_duplicate(press):
                    self._latest = press
                    self._presses.put_nowait(press)

    async def run(self) -> None:
        while True:
            press = await self._presses.get()
            if not press.repeat:
                self._may_repeat = press.direction
            if press.direction == self._may_repeat and await self._is_ours(press):
                before = self._light.level
                self._last_step = press, before
                with suppress(HardwareError):  # the device has logged it, and keeps the level
                    await self._light.press(press.direction, "keys")
                # A key that is stuck repeats for ever, and would override every later request.
                end = MAX_LEVEL if press.direction > 0 else self._light.options.min_brightness
                if self._light.level in (before, end):
                    self._may_repeat = 0

    def _is_duplicate(self, press: _Press) -> bool:
        latest = self._latest
        return (
            latest is not None
            and (press.direction == latest.direction and press.device != latest.device)
            and abs(press.at_s - latest.at_s) < _SAME_PRESS_S
        )

    async def _is_ours(self, press: _Press) -> bool:
        if self._active_login is None:
            return True
        if press.repeat:
            # A desktop makes its own repeats. Repeats that came during the wait for its answer
            # are dropped.
            return self._handler is not _Handler.DESKTOP and press.at_s >= self._waited_until_s

        if (login := await self._active_login()) != self._login:
            self._login, self._last_step = login, None
        handler = self._handler
        if handler is _Handler.DAEMON and not self._was_answered(press):
            return True
        # Count from when the press was read. If the daemon was late, the answer may be unread too.
        wait_s = GIVE_UP_S if handler is _Handler.DESKTOP else ANSWER_WAIT_S
        if await self._wait_for_answer(press, press.read_s + wait_s):
            self._learn(_Handler.DESKTOP)
            return False
        self._waited_until_s = asyncio.get_running_loop().time()
        # At the end of its range a desktop may ask for nothing, so learn nothing from that.
        if self._at_end_of_range(press):
            return handler is not _Handler.DESKTOP
        self._learn(_Handler.DAEMON)
        return True

    @property
    def _handler(self) -> _Handler:
        default = _Handler.UNKNOWN if self._login.graphical else _Handler.DAEMON
        return self._handlers.get(self._login, default)

    def _learn(self, handler: _Handler) -> None:
        self._handlers.pop(self._login, None)
        self._handlers[self._login] = handler
        if len(self._handlers) > _REMEMBERED_LOGINS:
            del self._handlers[next(iter(self._handlers))]

    def _at_end_of_range(self, press: _Press) -> bool:
        options, level = self._light.options, self._light.level
        if press.direction > 0:
            return level == MAX_LEVEL
        return level <= max(options.largest_step, options.min_brightness)

    def _was_answered(self, press: _Press) -> bool:
        return self._answered_s >= press.at_s

    async def _wait_for_answer(self, press: _Press, until_s: float) -> bool:
        self._answered.clear()
        if not self._was_answered(press):
            with suppress(TimeoutError):
                async with asyncio.timeout_at(until_s):
                    await self._answered.wait()
        return self._was_answered(press)

    def _on_level_request(self, level: int) -> None:
        if self._light.changed_by == "keys":
            return
        self._answered_s = asyncio.get_running_loop().time()
        self._answered.set()
        if self._last_step:
            # We have stepped already, but a request in the key's direction is still an answer.
            (press, before), self._last_step = self._last_step, None
            in_time = self._answered_s - press.at_s <= GIVE_UP_S
            if in_time and (level - before) * press.direction > 0:
                self._learn(_Handler.DESKTOP)
