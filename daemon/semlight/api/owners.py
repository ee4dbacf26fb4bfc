"""Ends a caller's holds when it leaves the bus, or when the bus itself has gone."""

import asyncio
from collections.abc import Callable

from semlight_drivers.errors import InvalidRequest

from ..bus import DRIVER, Connection, DBusError, Variant
from ..contract import ACCESS_DENIED
from ..core.device import Device
from ..core.holds import Hold, Holds, Kind, Owner
from .access import caller, caller_left

_NO_BUS_S = 10.0  # how long holds last while nobody can say whether their owners live
_VALUE_KEYS = {"ldo": "ldo", "torch": "microamps", "limit": "level"}


class Owners:
    def __init__(self, holds: Holds) -> None:
        self._holds = holds
        self._bus: Connection | None = None
        self._bus_id = ""
        self._unwatch: dict[str, Callable[[], None]] = {}  # by unique name
        self._watching = asyncio.Lock()
        self._timer: asyncio.TimerHandle | None = None
        holds.on_change.append(self._unwatch_idle)
        self.detach()

    @property
    def caller(self) -> Owner:
        identity = caller.get()
        return Owner(self._bus_id, identity.name, identity.uid, identity.pid)

    async def attach(self, bus: Connection) -> None:
        """Keep the holds whose owners are on this bus, and end the others."""
        self._bus, self._unwatch = bus, {}
        self._bus_id = (await bus.request(DRIVER, "GetId")).body[0]
        self._holds.end_owners(lambda owner: owner.bus_id != self._bus_id)
        for owner in self._holds.owners:
            await self._watch(owner.name)
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def detach(self) -> None:
        if self._timer is None and self._holds.by_cookie:
            self._timer = asyncio.get_running_loop().call_later(_NO_BUS_S, self._holds.end_owners)

    async def take(
        self, device: Device, kind: Kind, value: int, why: str, duration_ms: int = 0
    ) -> int:
        owner = self.caller
        async with self._watching:
            # The watch comes first, so that no hold is ever without one.
            if not await self._watch(owner.name):
                raise caller_left()
            try:
                shown = self._holds.take(Hold(owner, device, kind, value, why), duration_ms)
            finally:
                self._unwatch_idle()
        return await shown

    async def end(self, cookie: int, *, anybodys: bool) -> None:
        hold = self._holds.by_cookie.get(cookie)
        if hold is None:
            raise InvalidRequest(f"there is no hold {cookie}; it may have ended")
        if not anybodys and hold.owner != self.caller:
            raise DBusError(ACCESS_DENIED, f"hold {cookie} belongs to {hold.owner}")
        await self._holds.end([cookie])

    def listing(self) -> list[dict[str, Variant]]:
        return [_record(*entry) for entry in sorted(self._holds.by_cookie.items())]

    async def _watch(self, name: str) -> bool:
        """False if it has left already."""
        present = True

        def on_owner(owner: str) -> None:
            nonlocal present
            if not owner:
                present = False
                self._holds.end_owners(lambda each: each.name == name)

        if self._bus and name not in self._unwatch:
            self._unwatch[name] = await self._bus.watch_owner(name, on_owner)
            if not present:
                self._unwatch.pop(name)()
        return present

    def _unwatch_idle(self) -> None:
        for name in self._unwatch.keys() - {owner.name for owner in self._holds.owners}:
            self._unwatch.pop(name)()


def _record(cookie: int, hold: Hold) -> dict[str, Variant]:
    texts = {"kind": hold.kind, "device": hold.device.name, "owner": hold.owner.name}
    numbers = {"cookie": cookie, "uid": hold.owner.uid, "pid": hold.owner.pid}
    if hold.kind in _VALUE_KEYS:
        numbers[_VALUE_KEYS[hold.kind]] = hold.value
    return {
        **{key: Variant("u", number) for key, number in numbers.items() if number is not None},
        **{key: Variant("s", text) for key, text in (texts | {"why": hold.why}).items()},
    }
