"""Whether anyone, such as a video player, holds one of logind's idle inhibitors."""

import asyncio
from collections.abc import Callable

from ..bus import DRIVER, PROPERTIES, Connection, DBusError, Message

_NAME, _PATH = "org.freedesktop.login1", "/org/freedesktop/login1"
_MANAGER = "org.freedesktop.login1.Manager"
# The second is from systemd 257 on.
_LISTS = ("BlockInhibited", "BlockWeakInhibited")


async def follow_idle_inhibitors(bus: Connection, on_state: Callable[[bool], object]) -> None:
    stale = asyncio.Event()

    def on_signal(signal: Message) -> None:
        # A signal only says when to ask, so a forged one could change nothing.
        about_logind = signal.body[:1] in ([_MANAGER], [_NAME])
        if about_logind and not signal.destination:
            stale.set()

    changes = f"sender='{_NAME}',path='{_PATH}',interface='{PROPERTIES}',arg0='{_MANAGER}'"
    restarts = f"sender='{DRIVER[0]}',member='NameOwnerChanged',arg0='{_NAME}'"
    for rule in (changes, restarts):
        await bus.subscribe(rule, on_signal)
    while True:
        stale.clear()
        on_state(any([await _lists_idle(bus, name) for name in _LISTS]))
        await stale.wait()


async def _lists_idle(bus: Connection, name: str) -> bool:
    try:
        target = (_NAME, _PATH, PROPERTIES)
        reply = await bus.request(target, "Get", "ss", [_MANAGER, name], autostart=False)
    except DBusError:  # no logind, or an older one
        return False
    return reply.signature == "v" and "idle" in str(reply.body[0].value).split(":")
