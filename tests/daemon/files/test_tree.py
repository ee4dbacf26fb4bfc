"""The tree on a real bus, with a stand-in for the daemon whose answers the test controls."""

import asyncio

import pytest

from semlight.bus import DRIVER, PROPERTIES, Message, Variant
from semlight.contract import BUS_NAME, DEVICE, LIMITS_EXCEEDED, REGULATOR
from semlight.files import tree as module
from tests.support.processes import eventually, path_of

LDO, STATE = path_of("camera/ldo1"), "/regulator/camera-ldo1/state"
OBJECTS = {
    path_of("camera"): {DEVICE: {"Name": Variant("s", "camera")}},
    LDO: {
        REGULATOR: {
            "Label": Variant("s", ""),
            "Enabled": Variant("b", False),
            "Microvolts": Variant("u", 2_800_000),
            "AllowedMicrovolts": Variant("au", [2_800_000]),
        }
    },
}


class Daemon:
    def __init__(self, connection):
        self.connection, self.calls = connection, asyncio.Queue()
        connection.on_call = self.calls.put_nowait

    async def take_name(self):
        await self.connection.request(DRIVER, "RequestName", "su", [BUS_NAME, 0])

    async def next_call(self):
        return await asyncio.wait_for(self.calls.get(), 30)

    async def list(self, objects):
        self.connection.reply(await self.next_call(), "a{oa{sa{sv}}}", objects)

    def announce(self, enabled):
        body = [REGULATOR, {"Enabled": Variant("b", enabled)}, []]
        signal = Message.new_signal(LDO, PROPERTIES, "PropertiesChanged", "sa{sv}as", body)
        self.connection.send(signal)


@pytest.fixture
async def daemon(connect):
    daemon = Daemon(await connect())
    await daemon.take_name()
    return daemon


@pytest.fixture
async def tree(bus, daemon, client, monkeypatch):
    monkeypatch.setattr(module, "_RETRY_S", 0.01)
    tree = module.Tree(bus.address)
    tree.changed = []
    tree.on_change = tree.changed.append
    await tree.attach(client)
    task = asyncio.create_task(tree.run())
    yield tree
    assert task.cancel()


async def test_a_listing_that_fails_is_tried_again_and_logged_once(daemon, tree, caplog):
    for _ in range(3):
        daemon.connection.refuse(await daemon.next_call(), LIMITS_EXCEEDED, "too many calls")
    await daemon.list(OBJECTS)
    await eventually(lambda: STATE in tree.files)
    assert caplog.messages == ["waiting for semlightd: too many calls"]


async def test_a_change_right_behind_the_listing_is_not_lost(bus, daemon, tree):
    await daemon.list(OBJECTS)
    daemon.announce(True)
    bus.busctl("list")  # blocking, so that the reply and the signal come in one read
    await eventually(lambda: STATE in tree.files)
    tree.changed.clear()
    daemon.announce(False)
    await eventually(lambda: STATE in tree.changed)


async def test_a_daemon_that_dies_unanswering_is_followed_by_the_next(daemon, tree, connect):
    await daemon.next_call()
    daemon.connection.disconnect()
    successor = Daemon(await connect())
    await successor.take_name()
    await successor.list(OBJECTS)
    await eventually(lambda: STATE in tree.files)


async def test_a_daemon_may_come_while_the_tree_subscribes(bus, client, connect, monkeypatch):
    tree, daemon, subscribe = (
        module.Tree(bus.address),
        Daemon(await connect()),
        client.connection.subscribe,
    )

    async def subscribe_late(rule, handler):
        if "PropertiesChanged" in rule:
            await daemon.take_name()
            await eventually(lambda: task.done() or daemon.calls.qsize())
        return await subscribe(rule, handler)

    monkeypatch.setattr(client.connection, "subscribe", subscribe_late)
    task = asyncio.create_task(tree.run())
    await tree.attach(client)
    assert task.cancel()


async def test_a_file_that_a_restart_removes_wakes_its_watchers(daemon, tree):
    await daemon.list(OBJECTS)
    await eventually(lambda: STATE in tree.files)
    tree.changed.clear()
    await daemon.connection.request(DRIVER, "ReleaseName", "s", [BUS_NAME])
    await daemon.take_name()
    await daemon.list({})
    await eventually(lambda: STATE in tree.changed)
    assert tree.files == {}
