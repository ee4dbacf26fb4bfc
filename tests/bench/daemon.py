"""The real daemon on a private bus, against an empty dbus-next service."""

import asyncio
import random
import shutil
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from dbus_next import Message
from dbus_next.aio import MessageBus

import semlight
import semlight_drivers
from semlight.api.client import Client
from semlight.bus import Connection
from semlight.contract import BACKLIGHT, FAULTS, SIMULATOR
from tests.support.processes import NAME, Bus, path_of, wait_for

EMPTY, EMPTY_ADAPTED = "org.example.Empty", "org.example.EmptyAdapted"


def panels(count, keys=""):
    return "".join(
        f'[devices.d{n}]\nchip = "SC5014"\ni2c_bus = {n}\nriset_kohm = 25.5\n{keys}\n'
        for n in range(count)
    )


def start_empty(bus, file="empty_service.py"):
    service = bus.start(sys.executable, Path(__file__).with_name(file))
    wait_for(lambda: "ready" in service.log)
    return service


def saving_options(bus):
    """Save as the service does: the state on a disk, and the runtime files in memory."""
    runtime = tempfile.mkdtemp(prefix="semlight-", dir="/dev/shm")
    bus.callback(shutil.rmtree, runtime)
    return "--state-dir", bus.directory / "state", "--runtime-dir", runtime


def start_daemon(bus, config):
    return bus.daemon(*saving_options(bus), config=config)


def per_thread(process, file):
    return [path.read_text() for path in Path(f"/proc/{process.pid}/task").glob(f"*/{file}")]


def cpu_ms(process):
    return sum(int(text.split()[0]) for text in per_thread(process, "schedstat")) / 1e6


def private_mib(process):
    """Dirty pages only: whether a clean one counts as private depends on who else maps it."""
    return process.proc_number("smaps_rollup", "Private_Dirty") / 1024


async def round_trips_s(bus, names, rounds, batch=200, pause_s=0):
    client, chance = await MessageBus(bus.address).connect(), random.Random(1)
    times_s = {name: [] for name in names}
    # In alternating batches, so that both meet the same machine.
    for name in names * rounds:
        for _ in range(batch):
            if pause_s:
                await asyncio.sleep(pause_s)
            body = [chance.randint(1, 1000)]
            call = Message(
                name, path_of("d0"), BACKLIGHT, "SetBrightness", signature="u", body=body
            )
            began_s = time.perf_counter()
            reply = await client.call(call)
            times_s[name].append(time.perf_counter() - began_s)
            assert reply.error_name is None, reply.body
    client.disconnect()
    return [median(times_s[name]) for name in names]


def call():
    """SetBrightness on an instant bus, median of 5000"""
    with Bus() as bus:
        start_empty(bus)
        start_empty(bus, "empty_adapted_service.py")
        start_daemon(bus, panels(1))
        ours_s, *others_s = asyncio.run(round_trips_s(bus, [NAME, EMPTY, EMPTY_ADAPTED], 25))
        lone_s = asyncio.run(round_trips_s(bus, [NAME, EMPTY], 25, batch=20, pause_s=0.015))
    for name, empty_s in zip(("stock dbus-next", "our transport"), others_s, strict=True):
        ratio = f"{ours_s / empty_s:.2f}x"
        yield f"{ours_s * 1e6:.0f} µs against {empty_s * 1e6:.0f} µs on {name}: {ratio}"
    ours_us, empty_us = (each * 1e6 for each in lone_s)
    yield f"15 ms apart: {ours_us:.0f} µs against {empty_us:.0f} µs: {ours_us / empty_us:.2f}x"


def first_light():
    """exec to the first I2C write, against a script on asyncio and smbus2; median of 60"""
    with Bus() as bus:
        adapter, shim = bus.directory / "i2c", bus.directory / "first_write.so"
        adapter.touch()
        bus.run(
            "gcc",
            "-shared",
            "-fPIC",
            "-o",
            shim,
            Path(__file__).with_name("first_write.c"),
            check=True,
        )
        # An installed package has its bytecode.
        bus.run(
            sys.executable, "-m", "compileall", "-q", *semlight.__path__, *semlight_drivers.__path__
        )
        config = bus.config(panels(1).replace("i2c_bus = 0", f'i2c_bus = "{adapter}"'))
        script = f"import asyncio, smbus2; smbus2.SMBus('{adapter}').write_byte_data(0x2F, 2, 5)"
        commands = (
            ("semlightd", "--wait-for-bus", "--config", config, *saving_options(bus)),
            (sys.executable, "-c", script),
        )
        times_s = {command: [] for command in commands}
        for command in commands * 60:
            began_s = time.monotonic()
            written_s = float(bus.run(*command, env={"LD_PRELOAD": str(shim)}, check=True).stdout)
            times_s[command].append(written_s - began_s)
    ours_s, script_s = map(median, times_s.values())
    yield f"{ours_s * 1000:.1f} ms against {script_s * 1000:.1f} ms: {ours_s / script_s:.2f}x"


def memory():
    """private memory with one I2C chip, after 1000 calls"""
    with Bus() as bus:
        empty, daemon = start_empty(bus), start_daemon(bus, panels(1))
        asyncio.run(round_trips_s(bus, [NAME, EMPTY], 5))
        ours, theirs = private_mib(daemon), private_mib(empty)
        resident = [each.proc_number("smaps_rollup", "Rss") / 1024 for each in (daemon, empty)]
    yield f"{ours:.1f} MiB against {theirs:.1f} MiB: {ours / theirs:.2f}x"
    yield "resident: {:.1f} MiB against {:.1f} MiB".format(*resident)


def wake_ups(process):
    lines = "".join(per_thread(process, "status")).splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("voluntary_ctxt"))


def idle():
    """times that any thread woke in 10 s"""
    for poll_ms in (1000, 0):
        with Bus() as bus:
            daemon = start_daemon(bus, panels(1, f"poll_ms = {poll_ms}"))
            time.sleep(1)
            before = wake_ups(daemon)
            time.sleep(10)
            yield f"poll_ms = {poll_ms}: {wake_ups(daemon) - before}"


def ctl():
    """`semlightctl get` against importing dbus-next, median of 60"""
    commands = (("semlightctl", "get"), (sys.executable, "-c", "import dbus_next.aio"))
    times_s = {command: [] for command in commands}
    with Bus() as bus:
        start_daemon(bus, panels(1))
        for command in commands * 60:
            began_s = time.perf_counter()
            bus.run(*command, check=True)
            times_s[command].append(time.perf_counter() - began_s)
    ours_s, import_s = map(median, times_s.values())
    yield f"{ours_s * 1000:.1f} ms against {import_s * 1000:.1f} ms: {ours_s / import_s:.2f}x"


def scale():
    """50 devices against 5, each on its own adapter; linear would be 10x"""
    figures = []
    for count in (5, 50):
        with Bus() as bus:
            began_s = time.perf_counter()
            daemon = start_daemon(bus, panels(count))
            start_ms, before_ms = (time.perf_counter() - began_s) * 1000, cpu_ms(daemon)
            time.sleep(10)
            figures.append((start_ms, private_mib(daemon), (cpu_ms(daemon) - before_ms) / 10))
    names = ("start-up, ms", "private memory, MiB", "idle CPU, ms per s")
    for name, few, many in zip(names, *figures, strict=True):
        yield f"{name}: {many:.1f} against {few:.1f}: {many / few:.1f}x"


def fault():
    """from asking the model for a fault to the signal, which follows the register read"""

    async def delays_s(bus):
        client, changes = Client(await Connection.open(bus.address)), asyncio.Queue()
        await client.follow(lambda _, name, values: name == FAULTS and changes.put_nowait(0), print)
        for member in ("InjectFault", "RemoveFault") * 50:
            began_s = time.perf_counter()
            await client.call(path_of("d0"), SIMULATOR, member, "s", "over-voltage")
            await changes.get()
            yield time.perf_counter() - began_s
            await asyncio.sleep(0.05)

    async def measure(bus):
        return [delay_s * 1000 async for delay_s in delays_s(bus)]

    with Bus() as bus:
        start_daemon(bus, panels(1, 'fault_gpio = "FLT"\npoll_ms = 0'))
        delays_ms = asyncio.run(measure(bus))
    yield f"median {median(delays_ms):.1f} ms, worst of 100 {max(delays_ms):.1f} ms"
