"""The stricter yardstick: the daemon's own transport, with one method that does nothing."""

import asyncio
import os

from semlight.bus import DRIVER, Connection, Interface, Server, exported_method
from semlight.bus.signatures import UInt32


class Empty(Interface):
    @exported_method()
    async def set_brightness(self, level: UInt32) -> None:
        pass


async def main():
    connection = await Connection.open(os.environ["SEMLIGHT_BUS"])
    empty = Empty("org.semlight1.Backlight", "/org/semlight1/devices/d0")
    server = Server("/", [empty])
    server.attach(connection, lambda call: call.function(call.interface, *call.arguments))
    server.start()
    await connection.request(DRIVER, "RequestName", "su", ["org.example.EmptyAdapted", 0])
    print("ready", flush=True)
    await connection.closed()


asyncio.run(main())
