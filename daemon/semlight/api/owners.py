"""Ends a caller's holds when the caller disconnects or loses its right, or when D-Bus is lost."""

import asyncio
from collections.abc import Callable

from semlight_drivers.errors import EarlyRequest, InvalidRequest

from ..bus import DRIVER, Connection, DBusError, Variant
from ..contract import ACCESS_DENIED
from ..core.device import Device
from ..core.holds import Hold, Holds, Kind, Owner
from .access import Access, Right, caller, caller_left

_NO_BUS_S = 10.0  # how long holds last without D-Bus, when their owners cannot be watched
# When many owners die together, the last one's holds must still end within 100 ms. So holds end in
# batches this far apart, and the dead owners' match rules are removed afterwards.
_BATCH_S, _REMOVE_RULES_AFTER_S = 0.02, 0.2
# By kind: the right that a hold needs, and the name of its value in ListHolds.
_KINDS: dict[Kind, tuple[Right, str | None]] = {
    "ldo": (Right.REGULATOR, "ldo"),
    "torch": (Right.FLASH, "microamps"),
    "limit": (Right.BACKLIGHT, "level"),
    "at-least": (Right.BACKLIGHT, "level"),
    "awake": (Right.BACKLIGHT, None),
}


class Owners:
    def __init__(self, holds: Holds) -> None:
        self._holds = holds
        self._bus: Connection | None = None
        self._bus_id = ""
        self._unwatch: dict[str, Callable[[], None]] = {}  # by unique name
        self._watching = asyncio.Lock()
        self._timer: asyncio.TimerHandle | None = None
        self._gone: set[str] = set()  # owners that have left, whose holds are about to end
        self._next_batch_s = 0.0
        self._unwatch_dead: list[Callable[[], None]] = []
        self._rechecks: asyncio.Future[list[None]] | None = None
        self._tell: Callable[[str, int, str], object] | None = None
        # Tell the owners before the holds are saved, so that no ending is saved as still untold.
        holds.on_change.insert(0, self._on_change)
        self.detach()

    @property
    def caller(self) -> Owner:
        identity = caller.get()
        return Owner(self._bus_id, identity.name, identity.uid, identity.pid)

    async def attach(self, bus: Connection, access: Access) -> None:
        """Keep the holds whose owners are on this bus and still have their right."""
        self._bus, self._unwatch = bus, {}
        self._bus_id = (await bus.request(DRIVER, "GetId")).body[0]
        self._holds.end_owners(lambda owner: owner.bus_id != self._bus_id)
        for owner in self._holds.owners:
            await self._watch(owner.name)
        self._end_gone()
        if self._timer:
            self._timer.cancel()
            self._timer = None
        held = self._holds.by_cookie.items()
        self._rechecks = asyncio.gather(*(self._recheck(access, *each) for each in held))

    def tell_with(self, tell: Callable[[str, int, str], object]) -> None:
        """`tell` gets the owner's name, the cookie and the reason of each hold that has ended."""
        self._tell = tell
        if self._holds.untold:
            self._holds.note_change()

    def detach(self) -> None:
        self._tell = None
        self._holds.doubt_owners()
        if self._rechecks:
            self._rechecks.cancel()
        if self._timer is None and self._holds.by_cookie:
            self._timer = asyncio.get_running_loop().call_later(_NO_BUS_S, self._end_all)

    async def take(
        self, device: Device, kind: Kind, value: int, why: str, duration_ms: int = 0
    ) -> int:
        owner, by_polkit = self.caller, not caller.get().has(_KINDS[kind][0])
        async with self._watching:
            self._remove_dead_rules()  # the bus limits their number
            # Watch the owner first, so that a hold never exists with an unwatched owner.
            if not await self._watch(owner.name):
                raise caller_left()
            try:
                hold = Hold(owner, device, kind, value, why, by_polkit)
                shown = self._holds.take(hold, duration_ms)
            finally:
                self._unwatch_idle()
        if (cookie := await shown) not in self._holds.by_cookie:
            raise EarlyRequest("the hold was revoked or replaced before it was granted")
        return cookie

    async def end(self, cookie: int, *, anybodys: bool) -> None:
        hold = self._holds.by_cookie.get(cookie)
        if hold is None:
            raise InvalidRequest(f"there is no hold {cookie}; it may have ended")
        if not anybodys and hold.owner != self.caller:
            raise DBusError(ACCESS_DENIED, f"hold {cookie} belongs to {hold.owner}")
        await self._holds.end([cookie], "it was revoked" if anybodys else "")

    def listing(self) -> list[dict[str, Variant]]:
        return [_record(*entry) for entry in sorted(self._holds.by_cookie.items())]

    async def _watch(self, name: str) -> bool:
        """Watch for this owner's exit. Return False if it has already left."""
        present = True

        def on_owner(owner: str) -> None:
            nonlocal present
            if not owner:
                present = False
                if not self._gone:
                    asyncio.get_running_loop().call_at(self._next_batch_s, self._end_gone)
                self._gone.add(name)

        if self._bus and name not in self._unwatch:
            self._unwatch[name] = await self._bus.watch_owner(name, on_owner)
            if not present:
                self._unwatch.pop(name)()
        return present

    async def _recheck(self, access: Access, cookie: int, hold: Hold) -> None:
        """Check the right again, because the [access] table may have changed.

        A grant from polkit is kept without a check, because it may have needed a password.
        """
        if hold.by_polkit or await access.still_allows(hold.owner.name, _KINDS[hold.kind][0]):
            self._holds.confirm(cookie)
        elif cookie in self._holds.by_cookie and self._bus and self._bus.connected:
            self._holds.end_unasked([cookie], "its owner no longer has the right")

    def _end_gone(self) -> None:
        gone, self._gone = self._gone, set()
        self._unwatch_dead += [self._unwatch.pop(name) for name in gone if name in self._unwatch]
        self._holds.end_owners(lambda owner: owner.name in gone)
        loop = asyncio.get_running_loop()
        self._next_batch_s = loop.time() + _BATCH_S
        loop.call_later(_REMOVE_RULES_AFTER_S, self._remove_dead_rules)

    def _remove_dead_rules(self) -> None:
        while self._unwatch_dead:
            self._unwatch_dead.pop()()

    def _end_all(self) -> None:
        self._holds.end_unasked(self._holds.by_cookie, "the daemon could not reach the bus")

    def _on_change(self) -> None:
        self._unwatch_idle()
        while self._tell and self._holds.untold:
            cookie, owner, reason = self._holds.untold.pop(0)
            if owner.bus_id == self._bus_id:
                self._tell(owner.name, cookie, reason)

    def _unwatch_idle(self) -> None:
        for name in self._unwatch.keys() - {owner.name for owner in self._holds.owners}:
            self._unwatch.pop(name)()


def _record(cookie: int, hold: Hold) -> dict[str, Variant]:
    texts = {"kind": hold.kind, "device": hold.device.name, "owner": hold.owner.name}
    numbers = {"cookie": cookie, "uid": hold.owner.uid, "pid": hold.owner.pid}
    if value_key := _KINDS[hold.kind][1]:
        numbers[value_key] = hold.value
    return variants(**texts, **numbers, why=hold.why)


def variants(**values: str | int | None) -> dict[str, Variant]:
    """A record for D-Bus, without the values that are not known."""
    return {
        key: Variant("s" if isinstance(value, str) else "u", value)
        for key, value in values.items()
        if value is not None
    }
