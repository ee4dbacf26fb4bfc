"""Floods, a slow or stuck I2C bus, and a bus daemon that stops reading."""

import asyncio
import signal
import time

import pytest

from semlight.api.client import Client
from semlight.bus import DBusError
from semlight.contract import BACKLIGHT, DEVICE, FLASH, LIMITS_EXCEEDED, REGULATOR, SIMULATOR
from tests.support.processes import eventually, path_of

PANEL, CAMERA, MONITOR = map(path_of, ("panel", "camera", "monitor"))


def set_level(client, path, level):
    return client.call(path, BACKLIGHT, "SetBrightness", "u", level)


def slow_down(client, path, byte_us):
    return client.call(path, SIMULATOR, "SetByteTime", "u", byte_us)


async def test_5000_calls_on_a_slow_bus(bus, daemon, client):
    async def burst(count):
        for first in range(1, count, 100):
            levels = (1 + (n - 1) % 1000 for n in range(first, first + 100))
            await asyncio.gather(*(set_level(client, PANEL, level) for level in levels))

    await slow_down(client, PANEL, 5000)
    await burst(500)
    private_kib = daemon.proc_number("smaps_rollup", "Private_Dirty")
    async with asyncio.timeout(15):
        await burst(5000)
    assert daemon.proc_number("smaps_rollup", "Private_Dirty") - private_kib < 1024
    assert bus.outputs("panel")["backlight_ua"] == pytest.approx(99_943, abs=1)


async def test_a_flood_starves_neither_another_client_nor_a_fade_nor_a_strobes_end(
    daemon, client, connect
):
    flooder, answered = Client(await connect()), 0

    async def flood(lane):
        nonlocal answered
        while True:
            if lane % 2:
                await set_level(flooder, CAMERA, answered % 1000)
            else:
                await flooder.call(f"{CAMERA}/ldo1", REGULATOR, "SetEnabled", "b", lane % 4 == 0)
            answered += 1

    async def has(path, interface, name, value):
        return await client.get(path, interface, name) == value

    await slow_down(client, CAMERA, 5000)
    lanes = [asyncio.create_task(flood(lane)) for lane in range(200)]
    await eventually(lambda: answered > 200)

    # Counted in the chip's writes, not in time: the flooder has 100 commands waiting.
    writes = (await client.call(CAMERA, DEVICE, "GetStatistics"))["writes"]
    await client.call(CAMERA, FLASH, "Strobe", "uu", 250_000, 20)
    await eventually(lambda: has(CAMERA, FLASH, "Mode", "off"))
    assert (await client.call(CAMERA, DEVICE, "GetStatistics"))["writes"] - writes < 60

    await client.call(PANEL, BACKLIGHT, "Fade", "uu", 1000, 200)
    await eventually(lambda: has(PANEL, BACKLIGHT, "ActualBrightness", 1000))
    assert not any(lane.done() for lane in lanes)
    for lane in lanes:
        lane.cancel()


async def test_a_stuck_bus_delays_only_its_own_chips_and_waiting_calls_are_limited(
    daemon, client, connect
):
    await slow_down(client, PANEL, 1_000_000)
    calls = [asyncio.create_task(set_level(client, PANEL, 1000)) for _ in range(300)]
    refused = await asyncio.gather(*calls[256:], return_exceptions=True)
    assert {(type(error), error.type) for error in refused} == {(DBusError, LIMITS_EXCEEDED)}

    other = Client(await connect())
    await set_level(other, MONITOR, 1000)
    assert await other.get(PANEL, BACKLIGHT, "Brightness") == 1000
    assert not any(call.done() for call in calls[:256])
    await slow_down(other, PANEL, 0)
    await asyncio.gather(*calls[:256])
    assert await other.get(PANEL, BACKLIGHT, "ActualBrightness") == 1000


async def test_many_flooders_together_lock_nobody_out(daemon, client, connect):
    await slow_down(client, PANEL, 1_000_000)
    flooders = [Client(await connect()) for _ in range(5)]
    calls = [asyncio.create_task(set_level(f, PANEL, 9)) for f in flooders for _ in range(250)]
    await eventually(lambda: sum(call.done() for call in calls) >= 1250 - 1024 - 5)
    await slow_down(client, PANEL, 0)
    results = await asyncio.gather(*calls, return_exceptions=True)
    assert 1024 <= results.count(None) < 1030


async def test_the_daemon_outlives_a_paused_bus(bus, daemon, client):
    for device in ("panel", "monitor", "camera", "keypad", "status"):
        await set_level(client, path_of(device), 0)
        await client.call(path_of(device), BACKLIGHT, "Fade", "uu", 1000, 25_000)
    bus.broker.send_signal(signal.SIGSTOP)
    try:
        # A full socket shows as the daemon waiting for room in it.
        def waits_for_room():
            fdinfo = bus.run("sh", "-c", f"cat /proc/{daemon.pid}/fdinfo/*").stdout
            return "events:       1d" in fdinfo

        await eventually(waits_for_room)
    finally:
        bus.broker.send_signal(signal.SIGCONT)
    await set_level(client, PANEL, 5)
    assert await client.get(PANEL, BACKLIGHT, "ActualBrightness") == 5


def test_with_polling_off_the_daemon_never_wakes(bus):
    daemon = bus.daemon(config='[devices.a]\nchip = "SC621A"\ni2c_bus = 1\nleds = [1]\npoll_ms = 0')

    def sleeps_through_a_poll():
        switches = daemon.proc_number("status", "voluntary_ctxt_switches")
        time.sleep(1.2)  # absence cannot be waited for
        return daemon.proc_number("status", "voluntary_ctxt_switches") == switches

    # The first try may still catch the end of start-up.
    assert sleeps_through_a_poll() or sleeps_through_a_poll()
