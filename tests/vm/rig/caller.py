"""A program that stays on the bus, and sets the panel's level for each line that it is given."""

import asyncio
import subprocess
import sys
from pathlib import Path


class Caller:
    def __init__(self, login):
        ids = (f"--reuid={login.user}", f"--regid={login.user}", "--init-groups")
        self._process = subprocess.Popen(
            ("setpriv", *ids, "python3", "-c", Path(__file__).read_text()),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd="/",
            preexec_fn=login.join,
        )

    def set(self, level):
        """Returns "done", or the error's name."""
        print(level, file=self._process.stdin, flush=True)
        return self._process.stdout.readline().strip()

    def close(self):
        self._process.communicate()


async def main():
    from dbus_next import BusType, Message
    from dbus_next.aio import MessageBus

    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    target = ("org.semlight1", "/org/semlight1/devices/panel", "org.semlight1.Backlight")
    for line in sys.stdin:
        reply = await bus.call(Message(*target, "SetBrightness", signature="u", body=[int(line)]))
        print(reply.error_name or "done", flush=True)


if __name__ == "__main__":
    asyncio.run(main())
