"""Who may do what: decided for each caller, and refused whenever that cannot be found out."""

import grp
import os
import pwd
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

from ..bus import DRIVER, NO_OWNER, Call, Connection, DBusError
from ..bus.limits import Refusal
from .polkit import Polkit

_REMEMBERED_CALLERS = 512


class Right(Enum):
    """By its polkit action."""

    BACKLIGHT = "org.semlight1.set-backlight"
    FLASH = "org.semlight1.use-flash"
    REGULATOR = "org.semlight1.set-regulator"
    MANAGE = "org.semlight1.manage-device"


_VIDEO_RIGHTS = (Right.BACKLIGHT, Right.FLASH)


class Identity(NamedTuple):
    uid: int | None
    trusted: bool
    in_video: bool

    def has(self, right: Right) -> bool:
        """Whether the right is theirs without asking polkit."""
        return self.trusted or (self.in_video and right in _VIDEO_RIGHTS)


class Access:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._polkit = Polkit(connection)
        # A unique name is never used twice, and its credentials are those it connected with.
        # None is for a sender that has gone.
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
            raise _gone()
        return identity

    async def ask_polkit(self, call: Call, identity: Identity, right: Right) -> None:
        """Returns only if the right is granted."""
        sender = call.sender
        if self._identities.get(sender, identity) is None:
            raise _gone()
        try:
            if await self._polkit.allows(
                sender, identity.uid, right.value, interactive=call.interactive
            ):
                return
            why = "polkit did not grant it"
        except DBusError as error:
            why = f"it could not be checked ({error.type})"
            # polkit, too, fails over a caller that has left.
            with suppress(DBusError):
                if await self._look_up(sender) is None:
                    raise _gone() from error
        holders = "root, group video" if right in _VIDEO_RIGHTS else "root"
        raise Refusal("denied", f"this needs {holders} or the polkit action {right.value}; {why}")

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
            in_video = not trusted and _in_video(uid, credentials.get("UnixGroupIDs"))
            identity = Identity(uid, trusted, in_video)
        if len(self._identities) >= _REMEMBERED_CALLERS:
            del self._identities[next(iter(self._identities))]
        self._identities[sender] = identity
        return identity


def _gone() -> Refusal:
    return Refusal(
        "sender_gone",
        "it left the bus before its rights could be checked; a caller must wait for the reply",
    )


def video_gid() -> int | None:
    """Of the group that may light things without asking polkit, if this system has it."""
    with suppress(KeyError):
        return grp.getgrnam("video").gr_gid
    return None


def _in_video(uid: int | None, gids: list[int] | None) -> bool:
    try:
        if gids is None and uid is not None:  # a bus too old to tell us
            user = pwd.getpwuid(uid)
            gids = os.getgrouplist(user.pw_name, user.pw_gid)
        return video_gid() in (gids or ())
    except KeyError:
        return False
