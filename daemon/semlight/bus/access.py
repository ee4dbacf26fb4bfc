"""Who may do what: decided for each caller, and refused whenever that cannot be found out."""

import grp
import os
import pwd
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

from ..contract import ACCESS_DENIED, PASSWORD_TIMEOUT_S
from .adapter import DRIVER, Call, Connection, DBusError, Variant

_POLKIT = (
    "org.freedesktop.PolicyKit1",
    "/org/freedesktop/PolicyKit1/Authority",
    "org.freedesktop.PolicyKit1.Authority",
)
_POLKIT_TIMEOUT_S = 20
_REMEMBERED_CALLERS = 256


class Right(Enum):
    """By its polkit action."""

    BACKLIGHT = "org.semlight1.set-backlight"
    FLASH = "org.semlight1.use-flash"
    REGULATOR = "org.semlight1.set-regulator"
    MANAGE = "org.semlight1.manage-device"


_VIDEO_RIGHTS = (Right.BACKLIGHT, Right.FLASH)


class _Identity(NamedTuple):
    trusted: bool
    in_video: bool


class Access:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        # A unique name is never used twice, and its credentials are those it connected with.
        self._identities: dict[str, _Identity] = {}

    async def check(self, call: Call, right: Right) -> None:
        try:
            identity = self._identities.get(call.sender) or await self._identify(call.sender)
            if identity.trusted or (identity.in_video and right in _VIDEO_RIGHTS):
                return
            if await self._polkit_allows(call, right):
                return
            why = "polkit did not grant it"
        except DBusError as error:
            why = f"it could not be checked ({error.type})"
        holders = "root, group video" if right in _VIDEO_RIGHTS else "root"
        raise DBusError(
            ACCESS_DENIED, f"this needs {holders} or the polkit action {right.value}; {why}"
        )

    async def _identify(self, sender: str) -> _Identity:
        reply = await self._connection.request(DRIVER, "GetConnectionCredentials", "s", [sender])
        credentials = {key: variant.value for key, variant in reply.body[0].items()}
        uid = credentials.get("UnixUserID")
        trusted = uid in (0, os.getuid())
        identity = _Identity(
            trusted, not trusted and _in_video(uid, credentials.get("UnixGroupIDs"))
        )
        if len(self._identities) >= _REMEMBERED_CALLERS:
            del self._identities[next(iter(self._identities))]
        self._identities[sender] = identity
        return identity

    async def _polkit_allows(self, call: Call, right: Right) -> bool:
        subject = ["system-bus-name", {"name": Variant("s", call.sender)}]
        reply = await self._connection.request(
            _POLKIT,
            "CheckAuthorization",
            "(sa{sv})sa{ss}us",
            [subject, right.value, {}, int(call.interactive), ""],
            timeout_s=PASSWORD_TIMEOUT_S if call.interactive else _POLKIT_TIMEOUT_S,
        )
        return reply.signature == "(bba{ss})" and reply.body[0][0] is True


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
