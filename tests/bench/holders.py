"""How long a torch outlives its holder, when many other holders have just left the bus."""

import asyncio
import sys
import time
from statistics import median

from semlight.api.client import Client
from semlight.bus import Connection
from semlight.contract import BACKLIGHT, FLASH, REGULATOR
from tests.support.processes import Bus, path_of, wait_for
from tests.support.rig import BOARDS

from .daemon import saving_options

CAMERA = path_of("camera")
HOLDS = {
    "LDO": (f"{CAMERA}/ldo1", REGULATOR, "Hold", "s", ""),
    "limit": (CAMERA, BACKLIGHT, "HoldLimit", "uus", 100, 0, ""),
}
# All the holders here have one user, so that user gets the quota of four.
DAEMON = """
import semlight.core.holds, semlight.main
semlight.core.holds.MAX_HOLDS_PER_USER *= 4
semlight.main.main()
"""


async def holder(bus, *call):
    client = Client(await Connection.open(bus.address))
    await client.call(*call)
    return client.connection


async def delays_ms(bus, count, hold):
    watcher, went_out, delays = Client(await Connection.open(bus.address)), asyncio.Event(), []
    await watcher.follow(lambda *change: change[2].get("Mode") == "off" and went_out.set(), print)
    for gap_s in (0, 0.005, 0.01, 0.03) * 5:
        others = [await holder(bus, *hold) for _ in range(count)]
        torch = await holder(bus, CAMERA, FLASH, "HoldTorch", "us", 50_000, "")
        await asyncio.sleep(0.1)
        went_out.clear()
        for other in others:
            other.disconnect()
        await asyncio.sleep(gap_s)
        began_s = time.perf_counter()
        torch.disconnect()
        await went_out.wait()
        delays.append((time.perf_counter() - began_s) * 1000)
        await asyncio.sleep(0.2)
    return delays


def torch_delays():
    """from a holder's leaving to the signal that its torch is off; 20 times"""
    for count, kind in (0, "LDO"), (250, "LDO"), (250, "limit"):
        with Bus() as bus:
            config = bus.config(f"[devices.camera]\n{BOARDS['SC621A']}")
            options = "--simulate", "--config", config, *saving_options(bus)
            bus.start(sys.executable, "-c", DAEMON, *options)
            wait_for(bus.is_up)
            delays = asyncio.run(delays_ms(bus, count, HOLDS[kind]))
        yield f"{count} {kind} holders: median {median(delays):.0f} ms, worst {max(delays):.0f} ms"
