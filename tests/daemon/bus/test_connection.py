"""The connection and the server, with a test for each fault that dbus-next's own bus has."""

import asyncio
import gc
import os
import select
import signal
import sys
from contextlib import suppress

import pytest

from semlight.bus import (
    DISCONNECTED,
    DRIVER,
    OBJECT_MANAGER,
    Connection,
    DBusError,
    Message,
    Server,
    Variant,
    exported_property,
)
from semlight.bus.signatures import UInt32
from tests.support.processes import Bus, eventually
from tests.support.sample import SAMPLE, Sample, run_plainly, serve


@pytest.fixture
async def server(connect):
    """The connection that is served, with a record of its calls."""
    server = await connect(pass_fds=True)
    server.calls = []

    def run(call):
        server.calls.append(call._replace(function=None))
        return run_plainly(call)

    serve(server, *map(Sample, ("/top", "/top/led1", "/top/led10")), run=run)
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
    backed_up = caller.unsent_bytes > 0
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
    script = "import typing; vars(typing).pop('no_type_check_decorator', 0)"
    script += "; from semlight.bus import Server"
    assert bus.run(sys.executable, "-c", script).returncode == 0


def test_interfaces_can_be_declared_without_loading_dbus_next(bus):
    script = """
import sys, semlight.bus.limits, semlight.bus.signatures
from semlight.bus import Call, DBusError, Interface, exported_method
sys.exit("dbus_next" in sys.modules)
"""
    assert bus.run(sys.executable, "-c", script).returncode == 0


@pytest.mark.parametrize(
    ("answer", "text"),
    [
        (b"", "no answer"),
        (b"OK 0123\r\n", "no answer"),
        (b"REJECTED EXTERNAL\r\n", "authentication failed"),
        (b"x" * 5000, "cannot connect"),
    ],
    ids=["silent", "silent at Hello", "rejected", "no bus"],
)
async def test_a_failed_connect_ends_and_closes_its_socket(bus, answer, text):
    hung_up = asyncio.Event()

    async def reply_once(reader, writer):
        await reader.readline()
        writer.write(answer)
        with suppress(ConnectionError):
            await reader.read()
        hung_up.set()
        writer.close()

    timeout_s = 0.1 if text == "no answer" else 30
    async with await asyncio.start_unix_server(reply_once, bus.directory / "odd"):
        with pytest.raises(DBusError, match=text) as raised:
            await Connection.open(f"unix:path={bus.directory}/odd", timeout_s=timeout_s)
        await asyncio.wait_for(hung_up.wait(), 30)
    assert raised.value.type == DISCONNECTED


@pytest.mark.parametrize("address", ["", "nonsense", "unix:", "launchd:env=x", "tcp:port=1"])
async def test_a_bad_address_is_an_error(address):
    with pytest.raises(DBusError, match="address"):
        await Connection.open(address)


async def test_the_first_address_that_works_is_used(bus):
    unusable = f"launchd:env=x;autolaunch:scope=*user;unix:path={bus.directory}/absent"
    (await Connection.open(f"{unusable};{bus.address}")).disconnect()
    with pytest.raises(DBusError, match="No such file"):
        await Connection.open(unusable)


async def test_a_guid_in_the_address_must_be_that_of_the_bus(bus):
    with_guid = next(line for line in bus.broker.log.splitlines() if ",guid=" in line)
    (await Connection.open(with_guid)).disconnect()
    with pytest.raises(DBusError, match="another guid"):
        await Connection.open(f"{bus.address},guid={'0' * 32}")


async def test_the_session_bus_is_found_in_the_runtime_directory(bus, monkeypatch):
    for name in "DBUS_SESSION_BUS_ADDRESS", "XDG_RUNTIME_DIR", "HOME":
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(DBusError, match="neither DBUS_SESSION_BUS_ADDRESS nor XDG_RUNTIME_DIR"):
        await Connection.open("session")
    (bus.directory / "a b,~").symlink_to(".")
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(bus.directory / "a b,~"))
    (await Connection.open("session")).disconnect()


@pytest.mark.parametrize("member", ["Behave", "Introspect"])
async def test_a_mistyped_path_is_told_its_neighbours(server, caller, member):
    with pytest.raises(DBusError, match="no object /top/lde1/x; /top has: led1, led10"):
        await caller.request((server.unique_name, "/top/lde1/x", None), member)


async def test_the_system_bus_is_under_run(monkeypatch):
    async def sock_connect(sock, where):
        raise OSError(where)

    monkeypatch.delenv("DBUS_SYSTEM_BUS_ADDRESS", raising=False)
    monkeypatch.setattr(asyncio.get_running_loop(), "sock_connect", sock_connect)
    with pytest.raises(DBusError, match=": /run/dbus/system_bus_socket"):
        await Connection.open("system")


async def match_rules(connection):
    target = (*DRIVER[:2], "org.freedesktop.DBus.Debug.Stats")
    reply = await connection.request(target, "GetConnectionStats", "s", [connection.unique_name])
    return reply.body[0]["MatchRules"].value


async def test_a_handler_gets_its_own_signals_until_it_unsubscribes(caller, connect, caplog):
    listener, seen = await connect(), []

    async def emit():
        for word in "ab":
            caller.send(Message.new_signal("/", SAMPLE, "Word", "s", [word]))
        await caller.request((listener.unique_name, "/", f"{DRIVER[0]}.Peer"), "Ping")

    await listener.subscribe("member='Word',arg0='b'", lambda signal: 1 / 0)
    await listener.subscribe("member='Other'", seen.append)
    await listener.subscribe("member='Word',arg0='b'", lambda signal: seen.append("b"))
    first, _ = [await listener.subscribe("arg0='a'", seen.append) for _ in range(2)]
    first()
    first()
    await emit()
    assert [seen[0].body, *seen[1:]] == [["a"], "b"]
    assert (await match_rules(listener), "ZeroDivisionError" in caplog.text) == (4, True)


async def test_an_owner_is_reported_at_once_and_at_each_change(caller, connect):
    watcher, owners, name = await connect(), {"name": [], "unique": []}, caller.unique_name
    stop = await watcher.watch_owner(SAMPLE, owners["name"].append)
    await watcher.watch_owner(name, owners["unique"].append)
    assert owners == {"name": [""], "unique": [name]}
    forged = Message.new_signal(*DRIVER[1:], "NameOwnerChanged", "sss", [name, name, ""])
    await watcher.subscribe("member='NameOwnerChanged'", lambda signal: None)
    caller.send(forged)
    await caller.request(DRIVER, "RequestName", "su", [SAMPLE, 0])
    caller.disconnect()
    await eventually(lambda: len(owners["name"]) == 3 and len(owners["unique"]) >= 2)
    assert owners == {"name": ["", name, ""], "unique": [name, ""]}
    stop()
    assert await match_rules(watcher) == 2


async def test_an_owner_that_leaves_right_behind_the_answer_is_seen_to_have_left(
    bus, caller, connect, monkeypatch
):
    watcher, owners = await connect(), []
    send = watcher.send

    def send_and_leave(message):
        send(message)
        if message.member == "GetNameOwner":
            select.select([watcher._sock], [], [], 30)
            caller.disconnect()
            bus.busctl("list")  # blocking, so that the answer and the signal come in one read

    monkeypatch.setattr(watcher, "send", send_and_leave)
    await watcher.watch_owner(caller.unique_name, owners.append)
    assert owners == [""]


class Counter(Sample):
    reads = 0

    @exported_property
    def count(self) -> UInt32:
        self.reads += 1
        return self.reads


async def test_a_getter_that_raises_once_loses_no_change(caller, connect):
    class Fragile(Sample):
        level = divisor = 1

        @exported_property
        def first(self) -> UInt32:
            return self.level

        @exported_property
        def second(self) -> UInt32:
            return 0 // self.divisor

    fragile, signals = Fragile("/top"), asyncio.Queue()
    server = serve(await connect(), fragile)
    await caller.subscribe("member='PropertiesChanged'", signals.put_nowait)
    fragile.level, fragile.divisor = 2, 0
    with pytest.raises(ZeroDivisionError):
        server.announce(fragile)
    fragile.divisor = 1
    server.announce(fragile)
    assert (await asyncio.wait_for(signals.get(), 30)).body[1] == {"First": Variant("u", 2)}


async def test_one_tree_is_served_on_bus_after_bus():
    counter, numbers, gate = Counter("/top"), [], asyncio.Event()
    server = Server("/top", [counter])
    server.start()

    async def run(call):
        numbers.append(call.number)
        await gate.wait()
        return await run_plainly(call)

    for last in (False, True):
        reads = counter.reads
        server.announce(counter)
        assert (server.connection, server.backed_up, counter.reads) == (None, False, reads)
        with Bus() as bus:
            served, caller = [await Connection.open(bus.address) for _ in range(2)]
            server.attach(served, run)
            signals = asyncio.Queue()
            await caller.subscribe("member='PropertiesChanged'", signals.put_nowait)
            server.announce(counter)
            assert list((await signals.get()).body[1]) == ["Count"]
            call = asyncio.create_task(behave(caller, served, "well" if last else "echo"))
            await eventually(lambda: len(numbers) > last)  # noqa: B023
            if last:
                # The same unique name and serial as on the first bus, whose call now fails.
                gate.set()
                await call
        await asyncio.gather(served.closed(), caller.closed(), call, return_exceptions=True)
    assert numbers == [0, 1]
