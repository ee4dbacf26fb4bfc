"""The yardstick: stock dbus-next, with one method that does nothing."""

import asyncio
import os

from dbus_next.aio import MessageBus
from dbus_next.service import ServiceInterface, method


class Empty(ServiceInterface):
    @method()
    def SetBrightness(self, level: "u"):  # noqa: F821
        pass


async def main():
    bus = await MessageBus(os.environ["SEMLIGHT_BUS"]).connect()
    bus.export("/org/semlight1/devices/d0", Empty("org.semlight1.Backlight"))
    await bus.request_name("org.example.Empty")
    print("ready", flush=True)
    await bus.wait_for_disconnect()


asyncio.run(main())
