"""Whether anyone, such as a video player, holds one of logind's idle inhibitors."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from ..bus import PROPERTIES, DBusError
from ..core.problems import Problems
from . import logind

if TYPE_CHECKING:
    from ..bus import Connection

_CHANGES = (
    f"sender='{logind.NAME}',path='{logind.PATH}',interface='{PROPERTIES}',arg0='{logind.MANAGER}'"
)
# Only systemd 257 and later has the second property.
_LISTS = ("BlockInhibited", "BlockWeakInhibited")
# An error whose name starts with one of these means that logind or the property does not exist.
_ABSENT = ("NameHasNoOwner", "ServiceUnknown", "InvalidArgs", "Unknown")
_FIRST_RETRY_S, _LONGEST_RETRY_S = 1.0, 60.0


async def follow_idle_inhibitors(
    bus: "Connection", on_state: Callable[[bool], object], problems: Problems
) -> None:
    """Report the inhibitors to `on_state`. Cancel this when the D-Bus connection is lost."""
    stale, retry_s = asyncio.Event(), None
    changes = owners = None
    try:
        while True:
            stale.clear()
            try:
                # A signal only makes us ask logind again, so a forged signal does no harm.
                changes = changes or await bus.subscribe(_CHANGES, lambda signal: stale.set())
                owners = owners or await bus.watch_owner(logind.NAME, lambda owner: stale.set())
                on_state(any([await _lists_idle(bus, name) for name in _LISTS]))
                retry_s = None
                problems.clear("inhibitors-unknown")
            except DBusError as error:  # keep the last state, and ask again
                if retry_s is None:
                    problems.set(
                        "inhibitors-unknown",
                        f"cannot ask logind for its idle inhibitors: {error.text}; "
                        "the screen may dim during a film; check systemd-logind",
                    )
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S) if retry_s else _FIRST_RETRY_S
            with suppress(TimeoutError):
                async with asyncio.timeout(retry_s):
                    await stale.wait()
    finally:
        on_state(False)  # without D-Bus, we would never learn that the inhibitor has ended
        problems.clear("inhibitors-unknown")


async def _lists_idle(bus: "Connection", name: str) -> bool:
    try:
        return "idle" in (await logind.get(bus, name, "s")).split(":")
    except DBusError as error:
        if error.type.rpartition(".")[2].startswith(_ABSENT):
            return False
        raise
