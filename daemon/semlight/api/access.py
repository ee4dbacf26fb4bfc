"""Decides what each caller may do. If a caller's rights cannot be checked, its call is refused."""

import os
import pwd
from collections.abc import Collection, Mapping
from contextlib import suppress
from contextvars import ContextVar
from enum import Enum
from typing import NamedTuple

from ..bus import DRIVER, NO_OWNER, Call, Connection, DBusError
from ..bus.limits import Refusal
from ..config.access import gid_of
from .polkit import Polkit

_REMEMBERED_CALLERS = 512
_BRIEF_WAIT_S = 1.0  # short, because a chip's queue waits for the answer


class Right(Enum):
    """A permission. Its value is the name of its polkit action."""

    BACKLIGHT = "org.semlight1.set-backlight"
    FLASH = "org.semlight1.use-flash"
    REGULATOR = "org.semlight1.set-regulator"
    MANAGE = "org.semlight1.manage-device"


_VIDEO_RIGHTS = (Right.BACKLIGHT, Right.FLASH)


class Identity(NamedTuple):
    name: str
    uid: int | None
    pid: int | None
    trusted: bool
    group_rights: frozenset[Right]

    def has(self, right: Right) -> bool:
        """Whether the caller has this right without a question to polkit."""
        return self.trusted or right in self.group_rights


# The caller of the method that is running. `Gate.run` sets it.
caller: ContextVar[Identity] = ContextVar("caller")


class Access:
    """`groups` is the config's [access] table."""

    def __init__(self, connection: Connection, groups: Mapping[str, Collection[str]]) -> None:
        self._connection = connection
        self._groups = {
            right: ["video"] * (right in _VIDEO_RIGHTS)
            + [*groups.get(right.value.rpartition(".")[2], ())]
            for right in Right
        }
        self._polkit = Polkit(connection)
        # An identity can be cached: D-Bus never reuses a unique name, and a connection's
        # credentials never change. None stands for a sender that has disconnected.
        self._identities: dict[str, Identity | None] = {}

    def known(self, sender: str) -> Identity | None:
        return self._identities.get(sender)

    async def identify(self, sender: str) -> Identity:
        if sender not in self._identities:
            try:
                await self._look_up(sender)
            except DBusError as error:
                text = f"the bus did not say who the caller is ({error.type})"
                raise Refusal("denied", text) from error
        identity = self._identities[sender]
        if identity is None:
            raise caller_left()
        return identity

    async def ask_polkit(self, call: Call, identity: Identity, right: Right) -> None:
        """Return if polkit grants the right, and otherwise raise a Refusal."""
        sender = call.sender
        if self._identities.get(sender, identity) is None:
            raise caller_left()
        try:
            if await self._polkit.allows(
                sender, identity.uid, right.value, interactive=call.interactive
            ):
                return
            why = "polkit did not grant it"
        except DBusError as error:
            why = f"it could not be checked ({error.type})"
            # polkit also gives an error if the caller has disconnected, so check for that.
            with suppress(DBusError):
                if await self._look_up(sender) is None:
                    raise caller_left() from error
        holders = ", group ".join(["root", *self._groups[right]])
        raise Refusal("denied", f"this needs {holders} or the polkit action {right.value}; {why}")

    async def has_left(self, sender: str) -> bool:
        with suppress(DBusError):
            reply = await self._connection.request(
                DRIVER, "NameHasOwner", "s", [sender], timeout_s=_BRIEF_WAIT_S
            )
            return not reply.body[0]
        return True  # if D-Bus does not answer, it will not deliver our reply either

    async def still_allows(self, sender: str, right: Right) -> bool:
        """Whether a caller has the right now, without a password."""
        with suppress(DBusError, Refusal):
            identity = await self.identify(sender)
            return identity.has(right) or await self._polkit.allows(
                sender, identity.uid, right.value, interactive=False
            )
        return False

    async def _look_up(self, sender: str) -> Identity | None:
        try:
            reply = await self._connection.request(
                DRIVER, "GetConnectionCredentials", "s", [sender]
            )
        except DBusError as error:
            if error.type != NO_OWNER:
                raise
            identity = None
        else:
            credentials = {key: variant.value for key, variant in reply.body[0].items()}
            uid = credentials.get("UnixUserID")
            trusted = uid in (0, os.getuid())
            gids = set() if trusted else _gids(uid, credentials.get("UnixGroupIDs"))
            rights = frozenset(
                right
                for right, names in self._groups.items()
                if gids and not gids.isdisjoint(map(gid_of, names))
            )
            identity = Identity(sender, uid, credentials.get("ProcessID"), trusted, rights)
        if len(self._identities) >= _REMEMBERED_CALLERS:
            del self._identities[next(iter(self._identities))]
        self._identities[sender] = identity
        return identity


def caller_left() -> Refusal:
    return Refusal(
        "sender_gone",
        "it left the bus before its rights could be checked; a caller must wait for the reply",
    )


def _gids(uid: int | None, gids: list[int] | None) -> set[int]:
    if gids is None and uid is not None:  # an old D-Bus broker does not report groups
        with suppress(KeyError):
            user = pwd.getpwuid(uid)
            gids = os.getgrouplist(user.pw_name, user.pw_gid)
    return set(gids or ())
