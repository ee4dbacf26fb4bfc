"""Whether anyone, such as a video player, holds one of logind's idle inhibitors."""

import asyncio
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..bus import NO_REPLY, PROPERTIES, TIMED_OUT, DBusError

if TYPE_CHECKING:
    from ..bus import Connection

_NAME, _PATH = "org.freedesktop.login1", "/org/freedesktop/login1"
_MANAGER = "org.freedesktop.login1.Manager"
# The second is from systemd 257 on.
_LISTS = ("BlockInhibited", "BlockWeakInhibited")
_RETRY_S = 1.0


async def follow_idle_inhibitors(bus: "Connection", on_state: Callable[[bool], object]) -> None:
    stale = asyncio.Event()

    # A signal only says when to ask, so a forged one could change nothing.
    changes = f"sender='{_NAME}',path='{_PATH}',interface='{PROPERTIES}',arg0='{_MANAGER}'"
    await bus.subscribe(changes, lambda signal: stale.set())
    await bus.watch_owner(_NAME, lambda owner: stale.set())
    try:
        while True:
            stale.clear()
            try:
                on_state(any([await _lists_idle(bus, name) for name in _LISTS]))
            except DBusError:  # no answer: keep the last state, and ask again
                await asyncio.sleep(_RETRY_S)
            else:
                await stale.wait()
    finally:
        on_state(False)  # without the bus, we would never hear of the inhibitor's end


async def _lists_idle(bus: "Connection", name: str) -> bool:
    try:
        target = (_NAME, _PATH, PROPERTIES)
        reply = await bus.request(target, "Get", "ss", [_MANAGER, name], autostart=False)
    except DBusError as error:
        if error.type in (NO_REPLY, TIMED_OUT):
            raise
        return False  # no logind, or an older one
    return reply.signature == "v" and "idle" in str(reply.body[0].value).split(":")
