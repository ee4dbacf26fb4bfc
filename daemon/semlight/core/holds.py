"""Holds: requests that end when their owner exits, such as for an LDO, a torch or an alarm.

This module has the table of holds, and applies each kind of hold to its device. The api package
watches the owners, and the state package saves the table over a restart.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, Literal, NamedTuple

from semlight_drivers.errors import EarlyRequest, InvalidRequest

from ..contract import MAX_WHY_LENGTH
from .cause import Cause, caused_by
from .device import Device
from .light import Light

MAX_HOLDS_PER_USER = 64
MAX_HOLDS = 1024
MAX_OWNERS = 256  # each owner uses one of our 512 match rules on the system bus
_MAX_COOKIE = 0xFFFF_FFFF

Kind = Literal["ldo", "torch", "limit", "at-least", "awake"]


class Owner(NamedTuple):
    """A D-Bus connection. A restarted D-Bus reuses the names, so `bus_id` is part of an owner."""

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
    value: int  # the LDO's number, the torch's microamps or a level
    why: str
    by_polkit: bool = False  # false if the right came from the owner's user or groups


class Ending(NamedTuple):
    """A hold that has ended without a Release. Its owner must be told."""

    cookie: int
    owner: Owner
    reason: str


def _light_of(hold: Hold) -> Light:
    assert hold.device.light is not None
    return hold.device.light


def _want_ldo(cookie: int, hold: Hold, held: bool, duration_ms: int) -> None:
    ldo = hold.device.regulators[hold.value]
    if held:
        ldo.holders[cookie] = str(hold.owner)
    else:
        del ldo.holders[cookie]
        ldo.unconfirmed.discard(cookie)


def _want_limit(cookie: int, hold: Hold, held: bool, duration_ms: int) -> None:
    _light_of(hold).limit("hold", hold.value if held else None, duration_ms, key=cookie)


def _want_floor(cookie: int, hold: Hold, held: bool, duration_ms: int) -> None:
    _light_of(hold).set_floor(cookie, hold.value if held else None)


def _want_awake(cookie: int, hold: Hold, held: bool, duration_ms: int) -> None:
    if held:
        hold.device.kept_awake_by.add(cookie)
        _light_of(hold).wake()
    else:
        hold.device.kept_awake_by.remove(cookie)
    hold.device.notify()


def _write_ldos(cookie: int, hold: Hold, held: bool) -> Awaitable[object]:
    assert hold.device.rails is not None
    return hold.device.regulators[hold.value].show_hold() if held else hold.device.rails.update()


def _write_torch(cookie: int, hold: Hold, held: bool) -> Awaitable[object]:
    flash = hold.device.flash
    assert flash is not None
    return flash.torch(hold.value, holder=cookie) if held else flash.release(cookie)


def _write_light(cookie: int, hold: Hold, held: bool) -> Awaitable[object]:
    # A limit or an alarm must still reach the followers while their leader is offline.
    return _light_of(hold).settled_anywhere()


class _Effect(NamedTuple):
    """Both functions get `held` as true when a hold begins, and as false when it ends."""

    want: Callable[[int, Hold, bool, int], None]  # changes what is wanted, and writes nothing
    write: Callable[[int, Hold, bool], Awaitable[object]]  # done when the chip has the change


_EFFECTS: dict[Kind, _Effect] = {
    "ldo": _Effect(_want_ldo, _write_ldos),
    "torch": _Effect(lambda *_: None, _write_torch),
    "limit": _Effect(_want_limit, _write_light),
    "at-least": _Effect(_want_floor, _write_light),
    "awake": _Effect(_want_awake, _write_light),
}


class Holds:
    def __init__(self) -> None:
        self.by_cookie: dict[int, Hold] = {}
        self.last_cookie = 0
        # These save the table. They run after a hold's first write, and before its last write.
        self.on_change: list[Callable[[], object]] = []
        self.pending: set[int] = set()  # taken, but not yet written to the chip
        self.untold: list[Ending] = []  # emptied by the code that tells the owners
        self._torches: dict[Device, set[int]] = {}  # the cookies of each device's torch holds

    @property
    def owners(self) -> set[Owner]:
        return {hold.owner for hold in self.by_cookie.values()}

    def take(self, hold: Hold, duration_ms: int = 0) -> asyncio.Future[int]:
        """Take a hold. The future gives the cookie once the chip has it. A failure undoes it."""
        self._check(hold)
        cookie = self.last_cookie % _MAX_COOKIE + 1
        while cookie in self.by_cookie:
            cookie = cookie % _MAX_COOKIE + 1
        self.last_cookie = cookie
        self.pending.add(cookie)
        self.add(cookie, hold, duration_ms)
        shown = _EFFECTS[hold.kind].write(cookie, hold, True)
        return asyncio.ensure_future(self._await_shown(cookie, shown))

    def add(self, cookie: int, hold: Hold, duration_ms: int = 0) -> None:
        """Add the hold without a write, which is enough before the device has started."""
        self.by_cookie[cookie] = hold
        _EFFECTS[hold.kind].want(cookie, hold, True, duration_ms)
        if hold.kind == "torch":
            if (device := hold.device) not in self._torches:
                device.subscribe(lambda: self._drop_ended_torch(device))
            self._torches.setdefault(device, set()).add(cookie)

    def doubt_owners(self) -> None:
        """Mark each LDO hold as unconfirmed. Such a hold does not switch its LDO on."""
        for cookie, hold in self.by_cookie.items():
            if hold.kind == "ldo":
                hold.device.regulators[hold.value].unconfirmed.add(cookie)

    def confirm(self, cookie: int) -> None:
        hold = self.by_cookie.get(cookie)
        if hold and hold.kind == "ldo":
            hold.device.regulators[hold.value].unconfirmed.discard(cookie)
            with caused_by(Cause("hold confirmed")):
                asyncio.gather(_write_ldos(cookie, hold, True), return_exceptions=True)

    def end(self, cookies: Iterable[int], reason: str = "") -> asyncio.Future[Any]:
        """End these holds together, so that two LDOs go off in their configured order.

        The future is done when the chips have the change. With a `reason`, the owners are told.
        """
        ended = self.withdraw(cookies, reason)
        # One write serves all holds of a kind on a device, except that each torch has its own.
        writes = {
            (hold.device, hold.kind, cookie if hold.kind == "torch" else 0): (cookie, hold)
            for cookie, hold in sorted(ended.items(), key=lambda item: item[1].kind != "torch")
        }
        return asyncio.gather(
            *(_EFFECTS[hold.kind].write(cookie, hold, False) for cookie, hold in writes.values())
        )

    def end_unasked(self, cookies: Iterable[int], reason: str = "") -> asyncio.Future[Any]:
        """Like `end`, but ignore failures. An offline chip gets the change when it recovers."""
        with caused_by(Cause("hold ended")):
            return asyncio.gather(self.end(cookies, reason), return_exceptions=True)

    def end_owners(self, gone: Callable[[Owner], bool] = lambda owner: True) -> asyncio.Future[Any]:
        held = self.by_cookie.items()
        return self.end_unasked([cookie for cookie, hold in held if gone(hold.owner)])

    def withdraw(self, cookies: Iterable[int], reason: str = "") -> dict[int, Hold]:
        """The opposite of `add`."""
        ended = {cookie: self.by_cookie.pop(cookie) for cookie in [*cookies]}
        if reason:
            granted = ended.keys() - self.pending
            self.untold += [Ending(cookie, ended[cookie].owner, reason) for cookie in granted]
        if ended:
            self.note_change()
        for cookie, hold in ended.items():
            _EFFECTS[hold.kind].want(cookie, hold, False, 0)
        return ended

    def note_change(self) -> None:
        for listener in self.on_change:
            listener()

    def _check(self, hold: Hold) -> None:
        if len(hold.why) > MAX_WHY_LENGTH:
            raise InvalidRequest(f"why may have {MAX_WHY_LENGTH} characters, not {len(hold.why)}")
        if hold.kind == "ldo":
            hold.device.regulators[hold.value].check_available()
        held = self.by_cookie.values()
        for count, limit, what in (
            (sum(each.owner.uid == hold.owner.uid for each in held), MAX_HOLDS_PER_USER, "user"),
            (len(held), MAX_HOLDS, "daemon"),
        ):
            if count >= limit:
                raise EarlyRequest(f"this {what} already has {limit} holds; release one")
        if len(self.owners - {hold.owner}) >= MAX_OWNERS:
            raise EarlyRequest(f"{MAX_OWNERS} connections already have holds")

    async def _await_shown(self, cookie: int, shown: Awaitable[object]) -> int:
        try:
            await shown
        except BaseException:
            if cookie in self.by_cookie:
                self.end_unasked([cookie])
            raise
        finally:
            self.pending.discard(cookie)
        self.note_change()
        if (hold := self.by_cookie.get(cookie)) and hold.kind == "torch":
            self._drop_ended_torch(hold.device)
        return cookie

    def _drop_ended_torch(self, device: Device) -> None:
        """Whatever ends or replaces a torch ends its hold."""
        assert device.flash is not None
        cookies = self._torches[device]
        cookies -= {cookie for cookie in cookies if cookie not in self.by_cookie}
        ended = cookies - self.pending - {device.flash.state.holder}
        self.withdraw(ended, "the torch was put out or replaced")
