"""Rails, torches, limits and wakefulness that last only as long as whoever asked for them.

This is the table of holds, and what each kind does to its device. The api package watches the
owners, and the state package carries the table over a restart.
"""

import asyncio
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

from semlight_drivers.errors import EarlyRequest, InvalidRequest

from ..contract import MAX_WHY_LENGTH
from .cause import Cause, caused_by
from .device import Device

MAX_HOLDS_PER_USER = 64
MAX_HOLDS = 1024
MAX_OWNERS = 256  # each takes one of the 512 match rules that the system bus allows us
_MAX_COOKIE = 0xFFFF_FFFF

Kind = Literal["ldo", "torch", "limit", "awake"]


class Owner(NamedTuple):
    """A connection. Another run of the bus gives the same names to others."""

    bus_id: str
    name: str
    uid: int | None
    pid: int | None

    def __str__(self) -> str:
        return f"{self.name} (pid {self.pid}, uid {self.uid})"


class Hold(NamedTuple):
    owner: Owner
    device: Device
    kind: Kind
    value: int  # the LDO's number, the torch's microamps or the limit's level
    why: str


class Holds:
    def __init__(self) -> None:
        self.by_cookie: dict[int, Hold] = {}
        self.last_cookie = 0
        # Called when a hold has begun to show, and before one that has ended stops showing.
        self.on_change: list[Callable[[], object]] = []
        self.pending: set[int] = set()  # taken, but not yet showing
        self._flashes: set[Device] = set()  # whose torch has ever been held

    @property
    def owners(self) -> set[Owner]:
        return {hold.owner for hold in self.by_cookie.values()}

    def take(self, hold: Hold, duration_ms: int = 0) -> asyncio.Future[int]:
        """Done, with the cookie, when the hold shows. One that fails leaves nothing behind."""
        self._check(hold)
        cookie = self.last_cookie % _MAX_COOKIE + 1
        while cookie in self.by_cookie:
            cookie = cookie % _MAX_COOKIE + 1
        self.last_cookie = cookie
        self.pending.add(cookie)
        self.add(cookie, hold, duration_ms)
        return asyncio.ensure_future(self._await_shown(cookie, self._show(cookie, hold)))

    def add(self, cookie: int, hold: Hold, duration_ms: int = 0) -> None:
        """Make it wanted. By itself this is enough for a device that has not started yet."""
        self.by_cookie[cookie] = hold
        device, light = hold.device, hold.device.light
        if hold.kind == "ldo":
            device.regulators[hold.value].holders[cookie] = str(hold.owner)
        elif hold.kind == "limit" and light:
            light.limit("hold", hold.value, duration_ms, number=cookie)
        elif hold.kind == "awake" and light:
            light.held_awake = True
            light.wake()
            device.notify()

    def end(self, cookies: Iterable[int]) -> asyncio.Future[Any]:
        """All at once, so that two rails go off in their order. Done when the chips have it."""
        ended = {cookie: self.by_cookie.pop(cookie) for cookie in [*cookies]}
        if ended:
            self._changed()
        writes = [self._withdraw(cookie, hold) for cookie, hold in ended.items()]
        return asyncio.gather(*filter(None, writes))

    def end_owners(self, gone: Callable[[Owner], bool] = lambda owner: True) -> asyncio.Future[Any]:
        held = self.by_cookie.items()
        return self._end_unasked([cookie for cookie, hold in held if gone(hold.owner)])

    def _end_unasked(self, cookies: list[int]) -> asyncio.Future[Any]:
        """With nobody to tell of a failure. A chip that is offline catches up as it recovers."""
        with caused_by(Cause("hold ended")):
            return asyncio.gather(self.end(cookies), return_exceptions=True)

    def _check(self, hold: Hold) -> None:
        if len(hold.why) > MAX_WHY_LENGTH:
            raise InvalidRequest(f"why may have {MAX_WHY_LENGTH} characters, not {len(hold.why)}")
        if hold.kind == "ldo":
            hold.device.regulators[hold.value].check_awake()
        held = self.by_cookie.values()
        for count, limit, what in (
            (sum(each.owner.uid == hold.owner.uid for each in held), MAX_HOLDS_PER_USER, "user"),
            (len(held), MAX_HOLDS, "daemon"),
        ):
            if count >= limit:
                raise EarlyRequest(f"this {what} already has {limit} holds; release one")
        if len(self.owners - {hold.owner}) >= MAX_OWNERS:
            raise EarlyRequest(f"{MAX_OWNERS} connections already have holds")

    def _show(self, cookie: int, hold: Hold) -> asyncio.Future[Any]:
        device = hold.device
        if hold.kind == "ldo" and device.rails:
            return device.rails.update()
        if hold.kind == "torch" and device.flash:
            if device not in self._flashes:
                self._flashes.add(device)
                device.subscribe(lambda: self._drop_ended_torch(device))
            return device.flash.torch(hold.value, holder=cookie)
        assert device.light is not None
        return device.light.settled()

    async def _await_shown(self, cookie: int, shown: asyncio.Future[Any]) -> int:
        try:
            await shown
        except BaseException:
            if cookie in self.by_cookie:
                self._end_unasked([cookie])
            raise
        finally:
            self.pending.discard(cookie)
        self._changed()
        if cookie in self.by_cookie:
            self._drop_ended_torch(self.by_cookie[cookie].device)
        return cookie

    def _withdraw(self, cookie: int, hold: Hold) -> asyncio.Future[Any] | None:
        device, light = hold.device, hold.device.light
        if hold.kind == "ldo" and device.rails:
            del device.regulators[hold.value].holders[cookie]
            return device.rails.update()
        if hold.kind == "torch" and device.flash:
            return device.flash.release(cookie)
        assert light is not None
        if hold.kind == "limit":
            light.limit("hold", None, number=cookie)
            return light.settled()
        kept = self.by_cookie.values()
        light.held_awake = any(each.kind == "awake" and each.device is device for each in kept)
        device.notify()
        return None

    def _drop_ended_torch(self, device: Device) -> None:
        """Whatever ends or replaces a torch ends its hold."""
        holder = device.flash.state.holder if device.flash else None
        for cookie, hold in [*self.by_cookie.items()]:
            ended = hold.kind == "torch" and hold.device is device and cookie != holder
            if ended and cookie not in self.pending:
                del self.by_cookie[cookie]
                self._changed()

    def _changed(self) -> None:
        for listener in self.on_change:
            listener()
