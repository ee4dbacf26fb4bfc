"""A small interface, for testing the server without the daemon."""

import asyncio

from semlight.bus import DBusError, Interface, Server, exported_method, exported_property
from semlight.bus.signatures import Text, UInt32

SAMPLE = "org.example.Sample"


class Sample(Interface):
    def __init__(self, path):
        super().__init__(SAMPLE, path)

    @exported_property
    def size(self) -> UInt32:
        return 3

    @exported_method()
    async def behave(self, how: Text) -> None:
        if how == "crash":
            raise KeyError("secret")
        if how == "nul":
            raise DBusError("org.example.Refused", "a\0b")
        if how.startswith("echo"):
            raise DBusError("org.example.Refused", how)
        if how == "cancel":
            asyncio.current_task().cancel()
        if how != "well":
            await asyncio.Future()


def run_plainly(call):
    return call.function(call.interface, *call.arguments)


def serve(connection, *interfaces, run=run_plainly):
    server = Server("/top", interfaces)
    server.attach(connection, run)
    server.start()
    return server
