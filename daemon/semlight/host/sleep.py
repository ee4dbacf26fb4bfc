"""Go dark before the system sleeps, and restore everything when it wakes."""

import asyncio
import logging
import os
from collections.abc import Sequence
from contextlib import suppress

from ..bus.adapter import Connection, DBusError, Message
from ..bus.client import DAEMON_AWAY
from ..core.device import Device

_LOGIND = ("org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager")
_DARKEN_TIMEOUT_S = 4.0  # logind waits 5

_log = logging.getLogger(__name__)


async def follow_sleep(bus: Connection, devices: Sequence[Device]) -> None:
    signals: asyncio.Queue[Message] = asyncio.Queue(maxsize=16)

    def on_signal(signal: Message) -> None:
        # logind broadcasts, and the bus passes on only its broadcasts. Anyone can address us.
        if (signal.member, signal.signature) == ("PrepareForSleep", "b") and not signal.destination:
            with suppress(asyncio.QueueFull):
                signals.put_nowait(signal)

    name, path, interface = _LOGIND
    rule = f"sender='{name}',path='{path}',interface='{interface}',member='PrepareForSleep'"
    await bus.subscribe(rule, on_signal)
    inhibitor = await _inhibit(bus)
    while True:
        if (await signals.get()).body[0]:
            _log.info("going dark for sleep")
            sleeps = [asyncio.create_task(device.sleep()) for device in devices]
            await asyncio.wait(sleeps, timeout=_DARKEN_TIMEOUT_S)
            if inhibitor is not None:
                os.close(inhibitor)
            inhibitor = None
        else:
            _log.info("restoring after sleep")
            await asyncio.gather(*(device.resume() for device in devices))
            if inhibitor is None:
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
