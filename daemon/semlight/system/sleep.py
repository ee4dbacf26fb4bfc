"""Go dark before the system sleeps, and restore everything when it wakes."""

import asyncio
import logging
import os
from collections import deque
from collections.abc import Sequence
from typing import Any

from ..api.client import DAEMON_AWAY
from ..bus import Connection, DBusError, Message
from ..core.device import Device

_LOGIND = ("org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager")
_DARKEN_TIMEOUT_S = 4.0  # logind waits 5
_RESTORE_TIMEOUT_S = 1.0  # after this, a stuck bus must not leave the next sleep uninhibited

_log = logging.getLogger(__name__)


async def follow_sleep(bus: Connection, devices: Sequence[Device]) -> None:
    # The newest transition: whether it is into sleep, and each device's part of it.
    transitions: deque[tuple[bool, list[asyncio.Future[Any]]]] = deque(maxlen=1)
    signalled = asyncio.Event()

    def on_signal(signal: Message) -> None:
        # logind broadcasts, and the bus passes on only its broadcasts. Anyone can address us.
        if (signal.member, signal.signature) == ("PrepareForSleep", "b") and not signal.destination:
            # Each device is told at once, so that one with a stuck bus holds no other up.
            sleeping = signal.body[0]
            _log.info("going dark for sleep" if sleeping else "restoring after sleep")
            parts = [device.sleep() if sleeping else device.resume() for device in devices]
            transitions.append((sleeping, parts))
            signalled.set()

    name, path, interface = _LOGIND
    rule = f"sender='{name}',path='{path}',interface='{interface}',member='PrepareForSleep'"
    await bus.subscribe(rule, on_signal)
    inhibitor = await _inhibit(bus)
    while await signalled.wait():
        signalled.clear()
        sleeping, parts = transitions.pop()
        await asyncio.wait(parts, timeout=_DARKEN_TIMEOUT_S if sleeping else _RESTORE_TIMEOUT_S)
        if sleeping and inhibitor is not None:
            os.close(inhibitor)
            inhibitor = None
        elif not sleeping and inhibitor is None:
            inhibitor = await _inhibit(bus)


async def _inhibit(bus: Connection) -> int | None:
    arguments = ["sleep", "semlight", "Turn the flash and the backlight off", "delay"]
    try:
        reply = await bus.request(_LOGIND, "Inhibit", "ssss", arguments, keep_fds=True)
    except DBusError as error:
        level = logging.DEBUG if error.type in DAEMON_AWAY else logging.WARNING
        _log.log(level, "sleep will not wait for the lights to go off: %s", error.text)
        return None
    fd = reply.unix_fds[0]
    os.set_inheritable(fd, False)
    return fd
