"""Connections of other users, and a stand-in for polkit. Both need root."""

import asyncio
import os
from typing import NamedTuple

from semlight.api.client import Client
from semlight.bus import DRIVER, Message

# The bus admits only users that exist.
NOBODY_UID, DAEMON_UID = 65534, 1
POLKIT = (
    "org.freedesktop.PolicyKit1",
    "/org/freedesktop/PolicyKit1/Authority",
    "org.freedesktop.PolicyKit1.Authority",
)


async def client_of(uid, connect, **options):
    """The bus keeps the credentials that a connection was made with."""
    os.setresuid(uid, uid, 0)
    try:
        return Client(await connect(), **options)
    finally:
        os.setresuid(0, 0, 0)


class Question(NamedTuple):
    polkit: "FakePolkit"
    call: Message

    @property
    def sender(self):
        return self.call.body[0][1]["name"].value

    @property
    def action(self):
        return self.call.body[1]

    @property
    def may_prompt(self):
        return bool(self.call.body[3])

    def answer(self, granted, *, challenge=False, details=()):
        result = [granted, challenge, dict(details)]
        self.polkit.connection.send(Message.new_method_return(self.call, "(bba{ss})", [result]))


class FakePolkit:
    """Leaves each question in a queue, for the test to answer."""

    def __init__(self, connection):
        self.connection = connection
        self.questions = asyncio.Queue()
        self.cancelled_ids = []

    @classmethod
    async def start(cls, connect):
        polkit = cls(await connect())
        polkit.connection.add_message_handler(polkit._on_message)
        await polkit.connection.request(DRIVER, "RequestName", "su", [POLKIT[0], 0])
        return polkit

    def _on_message(self, call):
        if (call.path, call.interface) != POLKIT[1:]:
            return False
        if (call.member, call.signature) == ("CheckAuthorization", "(sa{sv})sa{ss}us"):
            self.questions.put_nowait(Question(self, call))
        elif (call.member, call.signature) == ("CancelCheckAuthorization", "s"):
            self.cancelled_ids.append(call.body[0])
        else:
            return False
        return True

    async def question(self):
        return await asyncio.wait_for(self.questions.get(), 30)

    async def announce_change(self, signature="", *body):
        self.connection.send(Message.new_signal(*POLKIT[1:], "Changed", signature, list(body)))
        await self.connection.request(DRIVER, "GetId")  # the bus has passed it on
