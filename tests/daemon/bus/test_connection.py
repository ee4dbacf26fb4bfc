"""One test for each fault of dbus-next that the adapter works round."""

import asyncio
import gc
import os
import select
import signal
import sys

import pytest

from semlight.bus import DRIVER, OBJECT_MANAGER, Connection, DBusError, Message, Server
from tests.support.processes import eventually
from tests.support.sample import Sample, run_plainly


@pytest.fixture
async def server(connect):
    server = await connect(Server, pass_fds=True)
    server.calls = []

    def run(call):
        server.calls.append(call._replace(function=None))
        return run_plainly(call)

    server.serve("/top", [Sample(path) for path in ("/top", "/top/led1", "/top/led10")], run)
    return server


@pytest.fixture
async def caller(connect):
    return await connect(pass_fds=True)


def behave(caller, server, how, **options):
    target = (server.unique_name, "/top", "org.example.Sample")
    return caller.request(target, "Behave", "s", [how], **options)


async def test_a_full_socket_does_not_kill_the_writer(bus, caller):
    bus.broker.send_signal(signal.SIGSTOP)
    for _ in range(3000):
        caller.send(Message.new_signal("/", "org.example.Sample", "Noise"))
    backed_up = caller.backed_up
    bus.broker.send_signal(signal.SIGCONT)
    assert backed_up
    assert (await caller.request(DRIVER, "GetId")).body


async def test_each_call_knows_its_sender_and_its_place(server, connect):
    callers = [await connect() for _ in range(4)]
    await asyncio.gather(*(behave(each, server, "well") for each in callers * 25))
    assert [call.number for call in server.calls] == list(range(100))
    assert sorted(call.sender for call in server.calls) == sorted(
        c.unique_name for c in callers * 25
    )


@pytest.mark.parametrize(
    ("how", "text"),
    [
        ("crash", "internal error; see the daemon's log"),
        ("cancel", "the call was cancelled"),
        ("nul", r"a\x00b"),
    ],
)
async def test_every_failure_is_a_plain_reply(server, caller, how, text, caplog):
    with pytest.raises(DBusError) as raised:
        await behave(caller, server, how, timeout_s=5)
    assert (raised.value.text, bool(caplog.records)) == (text, how == "crash")


async def test_a_waiting_handler_is_not_collected_and_a_call_times_out(server, caller):
    with pytest.raises(DBusError, match="did not answer"):
        await behave(caller, server, "wait", timeout_s=0.05)
    await eventually(lambda: server.calls)
    gc.collect()
    (waiting,) = (task for task in asyncio.all_tasks() if "_answer" in repr(task))
    waiting.cancel()


async def test_a_call_ends_when_the_bus_goes(bus, server, caller):
    bus.broker.kill()
    bus.broker.wait()
    for _ in range(2):
        with pytest.raises(DBusError, match="lost"):
            await behave(caller, server, "well")


async def test_a_flood_leaves_room_for_timers(bus, server, caller):
    for _ in range(100):
        caller.send(
            Message(server.unique_name, "/top", None, "Behave", signature="s", body=["well"])
        )
    # Blocking, so that all 100 are in the server's socket before it next reads.
    bus.busctl("list")
    counts = set()
    while len(server.calls) < 100:
        counts.add(len(server.calls))
        await asyncio.sleep(0)
    assert len(counts) >= 100 / 16


async def test_no_message_of_a_burst_is_left_in_a_buffer(bus, caller, connect):
    listener, signals = await connect(), []
    await listener.subscribe("member='Noise'", signals.append)
    for _ in range(20):
        caller.send(Message.new_signal("/", "org.example.Sample", "Noise"))
    bus.busctl("list")  # blocking, so that all 20 are there at the first read
    await eventually(lambda: sum(each.member == "Noise" for each in signals) == 20)


async def test_a_lost_bus_leaves_no_traceback_behind(bus, caplog):
    connection = await Connection.open(bus.address)
    bus.broker.kill()
    await connection.closed()
    del connection
    await asyncio.sleep(0)
    gc.collect()
    assert caplog.records == []


async def test_the_tree_is_told_truly(server, caller):
    async def introspect(path):
        target = (server.unique_name, path, "org.freedesktop.DBus.Introspectable")
        return (await caller.request(target, "Introspect")).body[0]

    assert OBJECT_MANAGER in await introspect("/top")
    assert OBJECT_MANAGER not in await introspect("/top/led1")
    assert '<node name="0"' not in await introspect("/top/led1")
    with pytest.raises(DBusError, match="only /top"):
        await caller.request((server.unique_name, "/top/led1", OBJECT_MANAGER), "GetManagedObjects")


async def test_the_machine_id_can_be_asked_twice(server, caller):
    async def ask(name):
        try:
            return (await caller.request((name, "/", f"{DRIVER[0]}.Peer"), "GetMachineId")).body
        except DBusError as error:  # a machine that has none
            return error.type

    assert await ask(server.unique_name) == await ask(server.unique_name)


async def test_serials_wrap(caller):
    caller._serial = 2**32 - 2
    assert [(await caller.request(DRIVER, "GetId")).reply_serial for _ in range(2)] == [
        2**32 - 1,
        1,
    ]


async def test_a_descriptor_that_a_caller_sends_is_closed(server, caller):
    ours, theirs = os.pipe()
    caller._writer.sock = caller._sock  # the daemon never sends a descriptor, so ours cannot
    caller.send(
        Message(
            server.unique_name, "/top", None, "Behave", signature="h", body=[0], unix_fds=[theirs]
        )
    )
    os.close(theirs)
    await eventually(lambda: select.select([ours], [], [], 0)[0])
    os.close(ours)


async def test_a_bus_that_hangs_up_at_once_is_an_error_and_not_a_spin(bus):
    async def hang_up(reader, writer):
        await reader.readline()
        writer.close()

    async with await asyncio.start_unix_server(hang_up, bus.directory / "rude"):
        with pytest.raises(DBusError, match="hung up"):
            await Connection.open(f"unix:path={bus.directory}/rude")


def test_it_imports_without_the_decorator_that_python_3_15_drops(bus):
    script = "import typing; vars(typing).pop('no_type_check_decorator', 0); import semlight.main"
    assert bus.run(sys.executable, "-c", script).returncode == 0
