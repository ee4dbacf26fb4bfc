"""What a brightness key does.

Nothing tells whether a desktop handles the keys too, so that is learnt for each login: a request
for a level that follows a press is taken for its answer.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from enum import Enum, auto

from semlight_drivers.errors import HardwareError

from ..contract import MAX_LEVEL
from ..core.light import Light
from ..input.devices import Press
from .login import NOBODY, Login

ANSWER_WAIT_S = 2.0
# Longer, since a desktop that has answered before is more likely slow than gone.
GIVE_UP_S = 5.0
_MAX_WAITING_PRESSES = 256
_REMEMBERED_LOGINS = 16


class _Handler(Enum):
    UNKNOWN = auto()
    DAEMON = auto()
    DESKTOP = auto()


class Keys:
    """Without `active_login`, every press is a step."""

    def __init__(self, light: Light, active_login: Callable[[], Awaitable[Login]] | None) -> None:
        self._light = light
        self._active_login = active_login
        self._presses: asyncio.Queue[tuple[Press, float]] = asyncio.Queue(_MAX_WAITING_PRESSES)
        self._login = NOBODY
        self._handlers: dict[Login, _Handler] = {}
        self._answered = asyncio.Event()
        self._answered_s = self._waited_until_s = -math.inf
        self._last_step: tuple[Press, int] | None = None  # ours, and the level before it
        if active_login:
            light.on_level_request.append(self._on_level_request)

    def press(self, press: Press) -> None:
        with suppress(asyncio.QueueFull):
            self._presses.put_nowait((press, asyncio.get_running_loop().time()))

    async def run(self) -> None:
        while True:
            press, read_s = await self._presses.get()
            if await self._is_ours(press, read_s):
                self._last_step = press, self._light.level
                with suppress(HardwareError):  # the device has logged it, and keeps the level
                    await self._light.step(press.direction * self._light.options.step, "keys")

    async def _is_ours(self, press: Press, read_s: float) -> bool:
        if self._active_login is None:
            return True
        if press.repeat:
            # A desktop repeats at its own pace. And a key held while we waited is one press.
            return self._handler is not _Handler.DESKTOP and press.at_s >= self._waited_until_s

        if (login := await self._active_login()) != self._login:
            self._login, self._last_step = login, None
        handler = self._handler
        if handler is _Handler.DAEMON and not self._was_answered(press):
            return True
        # From when we read it: if we were held up, the answer may still be in our socket.
        wait_s = GIVE_UP_S if handler is _Handler.DESKTOP else ANSWER_WAIT_S
        if await self._wait_for_answer(press, read_s + wait_s):
            self._learn(_Handler.DESKTOP)
            return False
        self._waited_until_s = asyncio.get_running_loop().time()
        if self._at_the_end(press):  # where a desktop may have nothing to ask for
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

    def _at_the_end(self, press: Press) -> bool:
        options, level = self._light.options, self._light.level
        if press.direction > 0:
            return level == MAX_LEVEL
        return level <= max(options.step, options.min_brightness)

    def _was_answered(self, press: Press) -> bool:
        return self._answered_s >= press.at_s

    async def _wait_for_answer(self, press: Press, until_s: float) -> bool:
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
            # We have stepped already. It was an answer all the same if it goes the key's way.
            (press, before), self._last_step = self._last_step, None
            in_time = self._answered_s - press.at_s <= GIVE_UP_S
            if in_time and (level - before) * press.direction > 0:
                self._learn(_Handler.DESKTOP)
