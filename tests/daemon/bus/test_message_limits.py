"""Messages of every kind and size, under the system bus's limits."""

import asyncio
import os
import select
import signal
import socket
import struct
import tracemalloc
from contextlib import suppress

import pytest
from dbus_next._private.unmarshaller import Unmarshaller
from hypothesis import given, settings
from hypothesis import strategies as st

from semlight.bus import (
    DRIVER,
    NO_OWNER,
    PROPERTIES,
    DBusError,
    Message,
    Server,
    Variant,
    exported_property,
    unread,
)
from semlight.bus.signatures import Text
from semlight.bus.wire import Reader
from semlight.contract import INVALID_ARGS, LIMITS_EXCEEDED
from tests.support.processes import eventually
from tests.support.sample import SAMPLE, Sample, run_plainly, serve

PEER = "org.freedesktop.DBus.Peer"
MIB = 1024 * 1024


@pytest.fixture
def system_limits():
    return True


@pytest.fixture
async def server(connect):
    return await served(connect, Sample("/top"))


async def served(connect, interface):
    connection = await connect(pass_fds=True)
    connection.refusals = serve(connection, interface).refusals
    return connection


@pytest.fixture
async def caller(connect):
    return await connect(pass_fds=True)


@pytest.fixture
def parsed(monkeypatch):
    """The type of each value that dbus-next parses, on any connection."""
    types, read = [], Unmarshaller.read_argument

    def read_argument(self, kind):
        types.append(kind.signature)
        return read(self, kind)

    monkeypatch.setattr(Unmarshaller, "read_argument", read_argument)
    return types


def ping(caller, server):
    return caller.request((server.unique_name, "/", PEER), "Ping")


async def refusal(request):
    with pytest.raises(DBusError) as raised:
        await request
    assert len(raised.value.text) <= 512
    return raised.value


@pytest.mark.parametrize(
    ("path", "name"),
    [("/top", "\x01" * 8_500_000), ("/" + "a" * 8_500_000, "Size"), ("/top", "a" * 1020)],
    ids=["name", "path", "just over"],
)
async def test_a_large_call_gets_a_short_error(server, caller, path, name):
    target = (server.unique_name, path, PROPERTIES)
    error = await refusal(caller.request(target, "Get", "ss", ["", name]))
    assert (error.type, "1024 bytes" in error.text) == (LIMITS_EXCEEDED, True)
    assert server.refusals.counts["too_large"] == 1
    await ping(caller, server)


@pytest.mark.parametrize(
    ("path", "interface", "member", "signature", "body"),
    [
        ("/top", PROPERTIES, "Get", "ss", ["", "\x01" * 1000]),
        ("/top", PROPERTIES, "GetAll", "s", ["\x01" * 1000]),
        ("/" + "a" * 1000, PROPERTIES, "GetAll", "s", [""]),
        ("/" + "a" * 1000, "a." + "b" * 250, "c" * 255, "", []),
        ("/top", SAMPLE, "Behave", "y" * 255, [0] * 255),
        ("/top", SAMPLE, "Behave", "s", ["echo" + "\x01" * 1000]),
    ],
    ids=["property", "interface", "object", "method", "signature", "argument"],
)
async def test_no_error_repeats_a_callers_text_at_length(
    server, caller, path, interface, member, signature, body
):
    target = (server.unique_name, path, interface)
    error = await refusal(caller.request(target, member, signature, body))
    assert error.type != LIMITS_EXCEEDED
    assert error.text.isprintable()


async def test_only_expected_arguments_are_parsed(server, caller, parsed):
    variants = [Variant("y", 0)] * 200
    top = (server.unique_name, "/top")
    error = await refusal(caller.request((*top, SAMPLE), "Behave", "av", [variants]))
    assert error.type == INVALID_ARGS
    setting = [SAMPLE, "Size", Variant("av", variants)]
    await refusal(caller.request((*top, PROPERTIES), "Set", "ssv", setting))
    assert set(parsed) == {"s"}


@pytest.mark.parametrize("victim", ["service", "client"])
async def test_a_signal_addressed_to_us_is_not_parsed(server, caller, connect, parsed, victim):
    victim, seen = server if victim == "service" else await connect(), []
    await victim.subscribe("member='Noise'", seen.append)
    noise = Message.new_signal("/", SAMPLE, "Noise", "ay", [b"noise"])
    noise.destination = victim.unique_name
    caller.send(noise)
    await ping(caller, victim)
    assert "ay" not in parsed
    assert "Noise" not in [each.member for each in seen]


async def test_a_neighbours_reply_is_limited_for_the_service_but_not_for_a_client(
    server, caller, connect
):
    def on_message(call):
        return call.member == "List" and Message.new_method_return(call, "s", ["a" * call.body[0]])

    def ask(connection, size):
        return connection.request((caller.unique_name, "/", SAMPLE), "List", "u", [size])

    caller.add_message_handler(on_message)
    assert len((await ask(server, 250_000)).body[0]) == 250_000
    assert (await refusal(ask(server, 270_000))).type == LIMITS_EXCEEDED
    assert len((await ask(await connect(), 4 * MIB)).body[0]) == 4 * MIB


async def test_a_late_reply_is_not_parsed(server, caller, parsed):
    calls = []
    caller.add_message_handler(lambda call: call.member == "List" and not calls.append(call))
    await refusal(server.request((caller.unique_name, "/", SAMPLE), "List", timeout_s=0.01))
    await eventually(lambda: calls)
    caller.send(Message.new_method_return(calls[0], "ay", [b"late"]))
    await ping(caller, server)
    assert "ay" not in parsed


async def test_new_signatures_do_not_pile_up(caller, connect):
    victim = await connect()
    victim.add_message_handler(lambda call: False)  # which parses every call

    async def send(numbers):
        for number in numbers:
            signature = f"{number:012b}".replace("0", "y").replace("1", "n") * 4
            target = (victim.unique_name, "/", SAMPLE)
            await refusal(caller.request(target, "Nothing", signature, [0] * len(signature)))
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = await send(range(130))
        assert await send(range(130, 230)) - before < 300_000  # each would keep 8 KB
    finally:
        tracemalloc.stop()


async def test_a_descriptor_is_closed_while_we_wait_for_another(server, caller, connect):
    silent = await connect()
    silent.add_message_handler(lambda call: True)
    waiting = asyncio.create_task(
        server.request((silent.unique_name, "/", SAMPLE), "Inhibit", keep_fds=True)
    )
    await ping(caller, server)
    ours, theirs = os.pipe2(os.O_NONBLOCK)
    body = [0, "a" * 5000]
    caller.send(
        Message(server.unique_name, "/", None, "X", signature="hs", body=body, unix_fds=[theirs])
    )
    os.close(theirs)
    await ping(caller, server)
    assert os.read(ours, 1) == b""
    os.close(ours)
    waiting.cancel()


@pytest.mark.parametrize("cancel_first", [True, False])
async def test_a_descriptor_is_closed_if_its_call_is_cancelled_as_it_comes(
    server, caller, monkeypatch, cancel_first
):
    ours, theirs = os.pipe2(os.O_NONBLOCK)
    caller.add_message_handler(lambda call: Message.new_method_return(call, "h", [0], [theirs]))
    dispatch = server._dispatch

    def dispatch_and_cancel(message):
        steps = [waiting.cancel, lambda: dispatch(message)]
        for step in steps if cancel_first else reversed(steps):
            step()

    await ping(server, server)  # so that the next message is the reply
    monkeypatch.setattr(server, "_dispatch", dispatch_and_cancel)
    target = (caller.unique_name, "/", SAMPLE)
    waiting = asyncio.create_task(server.request(target, "Inhibit", keep_fds=True))
    await asyncio.wait([waiting])
    os.close(theirs)
    await eventually(lambda: select.select([ours], [], [], 0)[0])
    os.close(ours)


async def test_calls_before_the_start_are_limited_and_lock_nobody_out(connect, caller):
    connection, *flooders = [await connect() for _ in range(6)]
    server = Server("/top", [Sample("/top")])
    server.attach(connection, run_plainly)
    target = (connection.unique_name, "/top", SAMPLE)
    for flooder in flooders:
        for _ in range(300):
            flooder.tell(target, "Behave", "s", ["well"])
        await flooder.request(DRIVER, "GetId")
    early = asyncio.create_task(caller.request(target, "Behave", "s", ["well"]))
    await refusal(flooders[0].request(target, "Behave", "s", ["well"]))
    # Four have their 256, and the fifth has a newcomer's one.
    assert server.refusals.counts["too_many"] == 1501 - 1024 - 1
    server.start()
    await early


async def test_replies_do_not_pile_up_while_the_bus_is_not_reading(bus, server, caller):
    caller.send(Message(server.unique_name, "/", PEER, "Ping"))
    bus.busctl("list")  # blocking, so that the call is in the server's socket
    bus.broker.send_signal(signal.SIGSTOP)
    try:
        server.send(Message.new_signal("/", SAMPLE, "Noise", "ay", [bytes(5 * MIB)]))
        unsent_bytes = server.unsent_bytes
        await eventually(lambda: server.refusals.counts["unanswered"])
        assert server.unsent_bytes <= unsent_bytes
    finally:
        bus.broker.send_signal(signal.SIGCONT)
    await eventually(lambda: server.unsent_bytes == 0)
    await ping(caller, server)


class Bulky(Sample):
    @exported_property
    def text(self) -> Text:
        return "a" * MIB


async def test_a_caller_that_does_not_read_silences_only_itself(connect, caller):
    server, deaf = await served(connect, Bulky("/top")), await connect()
    target, loop = (server.unique_name, "/top", PROPERTIES), asyncio.get_running_loop()
    loop.remove_reader(deaf._sock)
    try:
        for _ in range(140):  # the bus would stop reading from the server at 127
            deaf.send(Message(*target, "Get", signature="ss", body=["", "Text"]))
            await caller.request((server.unique_name, "/", PEER), "Ping", timeout_s=10)
            await eventually(lambda: not server.unsent_bytes)
    finally:
        loop.add_reader(deaf._sock, deaf._read)
    assert 100 < server.refusals.counts["unanswered"] <= 140 - 32

    async def is_answered():
        with suppress(DBusError):
            return await deaf.request(target, "Get", "ss", ["", "Size"], timeout_s=0.2)

    await eventually(is_answered)


async def test_a_caller_that_reads_may_have_any_amount(connect, caller):
    server = await served(connect, Bulky("/top"))
    for _ in range(40):
        await caller.request((server.unique_name, "/top", PROPERTIES), "Get", "ss", ["", "Text"])
    assert not any(server.refusals.counts.values())


@pytest.mark.parametrize(("error", "questions"), [("NoMemory", 2), ("UnknownMethod", 1)])
async def test_the_bus_is_asked_again_unless_it_can_never_say(
    server, monkeypatch, error, questions
):
    asked = []

    async def request(*arguments):
        asked.append(arguments)
        raise DBusError(NO_OWNER if asked[1:] else f"{DRIVER[0]}.Error.{error}", "")

    monkeypatch.setattr(server, "request", request)
    replies = unread.UnreadReplies(server)
    replies.add(":1.99", 40 * MIB)
    await eventually(lambda: not replies.too_many(":1.99"))
    assert len(asked) == questions


async def test_callers_that_have_left_are_forgotten(connect, monkeypatch):
    connection = await connect()
    server = serve(connection, Sample("/top"))
    monkeypatch.setattr(unread, "_UNCHECKED_CALLERS", 4)
    for _ in range(20):
        caller = await connect()
        await ping(caller, connection)
        caller.disconnect()
    await eventually(lambda: len(server._session.unread._bytes) <= 5)


def packed(order, fields, body=b"", kind=1):
    """A message, by the D-Bus specification. `fields` are (code, signature, packed value)."""
    array = b""
    for code, signature, value in fields:
        array += bytes(-len(array) % 8) + bytes([code, len(signature)]) + signature + b"\0" + value
    mark = b"l" if order == "<" else b"B"
    fixed = struct.pack(f"{order}c3B3I", mark, kind, 0, 1, len(body), 7, len(array))
    return fixed + array + bytes(-len(array) % 8) + body


def text_field(order, code, text):
    signature = b"o" if code == 1 else b"s"
    return code, signature, struct.pack(f"{order}I", len(text)) + text.encode() + b"\0"


def read_all(pieces):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        reader, messages = Reader(ours, lambda message, size: size <= 1024), []
        for piece in pieces:
            theirs.sendall(piece)
            with suppress(BlockingIOError):
                while True:
                    messages += reader.read(with_fds=False)
        return messages


@settings(max_examples=50)
@given(st.sampled_from("<>"), st.integers(0, 1100), st.integers(0, 9), st.integers(1, 700))
def test_a_stream_may_be_split_anywhere(order, path_length, count, piece_bytes):
    path = "/" + "a" * path_length
    fields = [
        text_field(order, 1, path),
        (8, b"g", bytes([count]) + b"u" * count + b"\0"),
        text_field(order, 99, "a field that a later specification adds"),
        text_field(order, 7, ":1.5"),
    ]
    stream = packed(order, fields, struct.pack(f"{order}{count}I", *range(count))) * 2
    messages = read_all(stream[n : n + piece_bytes] for n in range(0, len(stream), piece_bytes))
    assert [(each.sender, each.serial) for each in messages] == [(":1.5", 7)] * 2
    for message in messages:
        if len(path) > 1024:
            assert message.packed_body is None
        else:
            message.unpack(message.signature)
            assert (message.path, message.body) == (path, list(range(count)))


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.sampled_from("<>"), st.sampled_from([":1.5", ":1.6", None])), max_size=8),
    st.integers(1, 300),
)
def test_no_message_inherits_the_sender_or_the_body_of_its_neighbour(senders, piece_bytes):
    stream = b""
    for number, (order, sender) in enumerate(senders):
        fields = [(8, b"g", b"\1u\0"), *([text_field(order, 7, sender)] if sender else [])]
        stream += packed(order, fields, struct.pack(f"{order}I", number))
    messages = read_all(stream[n : n + piece_bytes] for n in range(0, len(stream), piece_bytes))
    for message in messages:
        message.unpack("u")
    expected = [(sender, [number]) for number, (_, sender) in enumerate(senders)]
    assert [(message.sender, message.body) for message in messages] == expected


@pytest.mark.parametrize(
    "odd",
    [
        packed("<", [(99, b"ay", bytes(3) + struct.pack("<I", 5000) + bytes(5000))]),
        packed("<", [(99, b"u", bytes(4))] * 1000),
        packed("<", [text_field("<", 1, "/")], bytes(5000), kind=9),
    ],
    ids=["a field of another type", "many fields", "an unknown kind"],
)
def test_an_odd_message_costs_only_itself(odd):
    first, second = read_all([odd + packed("<", [text_field("<", 3, "Next")])])
    assert (first.packed_body, second.member) == (None, "Next")
