"""How long a strobe really lasts, timed at the model, while the daemon is under load."""

import asyncio
import os
import re
import signal
import sys
from contextlib import ExitStack, suppress
from statistics import median

from semlight.api.client import Client
from semlight.bus import Connection, DBusError
from semlight.contract import BACKLIGHT, FLASH
from tests.support.processes import Bus, path_of, wait_for

CAMERA = path_of("camera")
STROBES = 10

# semlightd, printing each lit time. SIGUSR1 keeps its event loop busy for half a second.
WITNESSED = """
import signal, sys, time
from semlight.main import main
from semlight_drivers.sim.pump.sc621a import SC621AModel

store, lit_at_s = SC621AModel.store, []

def timed_store(model, register, value):
    store(model, register, value)
    if register == 0x02 and value & 0b1110:
        lit_at_s.append(time.monotonic())
    elif register == 0x02 and lit_at_s:
        print(f"lit {(time.monotonic() - lit_at_s.pop()) * 1000:.1f} ms", flush=True)

def spin(*_):
    until_s = time.monotonic() + 0.5
    while time.monotonic() < until_s:
        pass

SC621AModel.store = timed_store
signal.signal(signal.SIGUSR1, spin)
sys.exit(main())
"""


async def nothing(client, daemon):
    pass


async def calls(client, daemon):
    levels = (client.call(CAMERA, BACKLIGHT, "SetBrightness", "u", n) for n in range(200))
    await asyncio.gather(*levels, *(client.objects() for _ in range(50)))


async def huge_messages(client, daemon):
    text = "x" * 8_000_000
    for _ in range(3):
        with suppress(DBusError):
            await client.call(CAMERA, BACKLIGHT, "SetBrightness", "s", text)


async def spinning_loop(client, daemon):
    daemon.send_signal(signal.SIGUSR1)
    await asyncio.sleep(0.5)


async def strobe_under(load, bus, daemon):
    client = Client(await Connection.open(bus.address))
    for _ in range(STROBES):
        await client.call(CAMERA, FLASH, "Strobe", "uu", 250_000, 200)
        await asyncio.gather(load(client, daemon), asyncio.sleep(1.3))  # the LED's rest


def lengths():
    """a 200 ms strobe, 10 times under each load"""
    loads = [(load, False) for load in (nothing, calls, huge_messages, spinning_loop)]
    for load, busy in [*loads, (spinning_loop, True)]:
        with Bus() as bus, ExitStack() as hogs:
            daemon = bus.start(sys.executable, "-c", WITNESSED, "--simulate")
            wait_for(lambda: "online" in daemon.log)  # noqa: B023
            for _ in range(os.cpu_count() * busy):
                hogs.callback(bus.start("sh", "-c", "while :; do :; done").kill)
            asyncio.run(strobe_under(load, bus, daemon))
            lit_ms = [float(ms) for ms in re.findall(r"lit (\S+) ms", daemon.log)]
        name = load.__name__.replace("_", " ") + ", and every core busy" * busy
        yield f"{name}: median {median(lit_ms):.0f} ms, longest {max(lit_ms):.0f} ms"
