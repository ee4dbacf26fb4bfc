"""What one user can hold, however many connections they open, under the system bus's limits."""

import asyncio
import os
import signal
import time

import pytest

from semlight.bus import DRIVER, OBJECT_MANAGER, DBusError, Message
from semlight.contract import (
    ACCESS_DENIED,
    BACKLIGHT,
    DEVICE,
    LIMITS_EXCEEDED,
    MANAGER,
    SIMULATOR,
)
from tests.support.processes import NAME, ROOT, eventually, path_of
from tests.support.users import DAEMON_UID, NOBODY_UID, FakePolkit, client_of

pytestmark = [
    pytest.mark.skipif(os.getuid() != 0, reason="calls as other users"),
    pytest.mark.usefixtures("daemon"),
]

PANEL = path_of("panel")


@pytest.fixture
def system_limits():
    return True


@pytest.fixture
async def polkit(connect):
    return await FakePolkit.start(connect)


def set_level(client, level):
    return asyncio.create_task(client.call(PANEL, BACKLIGHT, "SetBrightness", "u", level))


def statistics(client):
    return client.call(ROOT, MANAGER, "GetStatistics")


async def abandon(calls):
    for call in calls:
        call.cancel()
    await asyncio.gather(*calls, return_exceptions=True)


@pytest.mark.parametrize(("prompts", "share"), [(False, 4), (True, 2)])
async def test_one_users_questions_leave_polkit_to_the_others(connect, polkit, prompts, share):
    crowd = [await client_of(NOBODY_UID, connect, interactive=prompts) for _ in range(140)]
    calls = [set_level(each, 7) for each in crowd]
    held, challenged = [], 0
    while len(held) < share or (prompts and challenged < len(crowd)):
        question = await polkit.question()
        if prompts and not question.may_prompt:
            question.answer(False, challenge=True)
            challenged += 1
        else:
            held.append(question)

    other = await client_of(DAEMON_UID, connect)
    call = set_level(other, 900)
    question = await polkit.question()
    assert (question.sender, len(held)) == (other.connection.unique_name, share)
    question.answer(True)
    await call
    assert await other.get(PANEL, BACKLIGHT, "Brightness") == 900
    await abandon(calls)


async def test_waiting_calls_are_limited_for_the_user(connect, polkit, client):
    crowd = [await client_of(NOBODY_UID, connect) for _ in range(3)]
    calls = [set_level(each, 7) for each in crowd for _ in range(100)]
    await eventually(lambda: sum(call.done() for call in calls) >= 300 - 256)
    errors = [call.exception() for call in calls if call.done()]
    assert {(error.type, "256 for one user" in error.text) for error in errors} == {
        (LIMITS_EXCEEDED, True)
    }
    assert (await statistics(await client_of(DAEMON_UID, connect)))["too_many"] == 300 - 256
    await asyncio.gather(*(set_level(client, 900) for _ in range(100)))

    polkit.connection.disconnect()
    await asyncio.gather(*calls, return_exceptions=True)
    assert (await statistics(crowd[0]))["denied"] == 256


async def test_a_callers_order_holds_while_it_is_being_identified(connect, polkit):
    stranger = await client_of(NOBODY_UID, connect)
    step = (PANEL, BACKLIGHT, "Step", "i", 1)
    calls = []
    for _ in range(100):
        calls.append(asyncio.create_task(stranger.call(*step)))
        await asyncio.sleep(0)
    (await polkit.question()).answer(True)
    assert await asyncio.gather(*calls) == list(range(501, 601))


async def test_a_user_reads_registers_for_a_quarter_of_the_time_at_most(connect, client):
    byte_s = 0.001
    await client.call(PANEL, SIMULATOR, "SetByteTime", "u", round(byte_s * 1e6))
    crowd = [await client_of(NOBODY_UID, connect) for _ in range(5)]
    began_s = time.monotonic()
    dumps = await asyncio.gather(*(each.call(PANEL, DEVICE, "GetRegisters") for each in crowd))
    # A register takes three bytes at least: the address, its number and its value.
    dump_s = len(dumps[0]) * 3 * byte_s
    assert time.monotonic() - began_s >= (len(crowd) - 1) * 4 * dump_s


async def test_one_users_listings_do_not_queue_ahead_of_another_user(daemon, connect):
    def listing(client):
        return client.connection.request((NAME, ROOT, OBJECT_MANAGER), "GetManagedObjects")

    greedy, other = [await client_of(uid, connect) for uid in (NOBODY_UID, DAEMON_UID)]
    await listing(greedy)
    before = await listing(other)
    daemon.send_signal(signal.SIGSTOP)
    try:
        calls = []
        for client, count in ((greedy, 100), (other, 1)):
            calls += [asyncio.create_task(listing(client)) for _ in range(count)]
            await asyncio.sleep(0)
            await client.connection.request(DRIVER, "GetId")  # the bus has passed them on
    finally:
        daemon.send_signal(signal.SIGCONT)
    # The daemon numbers all that it sends.
    assert (await calls[-1]).serial - before.serial < 50
    await abandon(calls)


async def test_a_call_whose_sender_has_gone_is_refused_counted_and_logged_once(bus, daemon, client):
    daemon.send_signal(signal.SIGSTOP)
    try:
        for _ in range(3):
            call = ("call", NAME, PANEL, BACKLIGHT, "SetBrightness", "u", 300)
            assert bus.busctl("--expect-reply=no", *call).returncode == 0
        await client.connection.request(DRIVER, "GetId")  # the bus has seen them go
    finally:
        daemon.send_signal(signal.SIGCONT)
    assert (await statistics(client))["sender_gone"] == 3
    assert await client.get(PANEL, BACKLIGHT, "Brightness") == 500
    assert daemon.log.count("must wait for the reply") == 1


async def test_a_sender_that_goes_while_polkit_is_asked_is_counted_too(connect, polkit, client):
    stranger = await client_of(NOBODY_UID, connect)
    stranger.connection.tell((NAME, PANEL, BACKLIGHT), "SetBrightness", "u", [300])
    question = await polkit.question()
    stranger.connection.disconnect()
    await stranger.connection.closed()
    await polkit.connection.request(DRIVER, "GetId")
    failure = Message.new_error(question.call, "org.freedesktop.PolicyKit1.Error.Failed", "who?")
    polkit.connection.send(failure)

    async def counted():
        return (await statistics(client))["sender_gone"] == 1

    await eventually(counted)


async def test_a_grant_serves_its_connection_and_not_its_user(connect, polkit):
    first, second = [await client_of(NOBODY_UID, connect) for _ in range(2)]
    call = set_level(first, 7)
    (await polkit.question()).answer(True)
    await call
    await set_level(first, 8)
    call = set_level(second, 9)
    (await polkit.question()).answer(False)
    with pytest.raises(DBusError) as raised:
        await call
    assert raised.value.type == ACCESS_DENIED
