"""Rights, allowances and order at the gate, with the bus's and polkit's answers scripted."""

import asyncio
import os
import pwd
import time
from types import SimpleNamespace
from typing import NamedTuple

import pytest

from semlight.api import access, gate
from semlight.api.access import Access, Right
from semlight.api.gate import Gate
from semlight.bus import NO_OWNER, Call, DBusError, Interface, Variant, limits
from semlight.bus.limits import Quota, Refusal, Refusals
from semlight_drivers.errors import EarlyRequest, HardwareError, InvalidRequest

VIDEO_GID, STRANGER = 44, 4242


class Chip(NamedTuple):
    name: str
    resuming: None = None


class Scene:
    """A sender is named "UID.NUMBER"."""

    def __init__(self, monkeypatch):
        monkeypatch.setattr(access, "Polkit", lambda connection: self)
        monkeypatch.setattr(access, "gid_of", {"video": VIDEO_GID}.get)
        self.gate = Gate(Access(self, {}))
        self.gids, self.bus_error, self.verdict = [], None, False
        self.looked_up, self.asked, self.ran = [], [], []
        self.finish = asyncio.Event()
        self.finish.set()

    async def request(self, target, member, signature, body):
        self.looked_up += body
        await asyncio.sleep(0)
        if self.bus_error:
            raise DBusError(self.bus_error, "")
        credentials = {"UnixUserID": Variant("u", int(body[0].split(".")[0]))}
        if self.gids is not None:
            credentials["UnixGroupIDs"] = Variant("au", self.gids)
        return SimpleNamespace(body=[credentials])

    async def allows(self, sender, uid, action, *, interactive):
        self.asked.append((sender, uid, action))
        return await self.verdict() if callable(self.verdict) else self.verdict

    def call(self, sender, right, tag="", *, queued=False, device="panel", error=None):
        async def Method(interface):
            self.ran.append(tag)
            await self.finish.wait()
            if error:
                raise error
            return "done"

        gate.method(right, queued=queued)(Method)
        interface = Interface.__new__(Interface)
        interface.path, interface.device = "/", Chip(device)
        return asyncio.create_task(self.gate.run(Call(sender, 0, False, interface, "", Method, [])))


@pytest.fixture
async def scene(monkeypatch):
    return Scene(monkeypatch)


async def settle():
    for _ in range(20):
        await asyncio.sleep(0)


@pytest.mark.parametrize("right", [None, *Right])
@pytest.mark.parametrize(
    ("uid", "gids", "own_rights"),
    [
        (0, [], set(Right)),
        (777, [], set(Right)),  # the daemon's own
        (STRANGER, [7, VIDEO_GID], {Right.BACKLIGHT, Right.FLASH}),
        (1, [7], set()),
    ],
)
async def test_polkit_decides_what_the_manual_does_not_grant(
    scene, monkeypatch, right, uid, gids, own_rights
):
    monkeypatch.setattr(os, "getuid", lambda: 777)
    scene.gids, sender = gids, f"{uid}.1"
    if right is None or right in own_rights:
        assert (await scene.call(sender, right), scene.asked) == ("done", [])
        return
    with pytest.raises(Refusal, match=f"{right.value}; polkit did not grant it") as refusal:
        await scene.call(sender, right)
    assert ("group video" in str(refusal.value)) == (right in (Right.BACKLIGHT, Right.FLASH))
    assert (scene.asked, scene.ran) == ([(sender, uid, right.value)], [])
    scene.verdict = True
    assert await scene.call(sender, right) == "done"
    assert scene.looked_up == [sender]


@pytest.mark.parametrize("is_known", [True, False])
async def test_on_a_bus_that_tells_no_groups_the_user_database_does(scene, monkeypatch, is_known):
    users = {STRANGER: SimpleNamespace(pw_name="kiosk", pw_gid=7)} if is_known else {}
    monkeypatch.setattr(pwd, "getpwuid", users.__getitem__)
    monkeypatch.setattr(os, "getgrouplist", lambda name, gid: [gid, VIDEO_GID])
    scene.gids, scene.verdict = None, True
    await scene.call(f"{STRANGER}.1", Right.FLASH)
    assert bool(scene.asked) != is_known


@pytest.mark.parametrize(
    ("error", "reason"), [(NO_OWNER, "sender_gone"), ("org.example.Busy", "denied")]
)
async def test_a_caller_that_cannot_be_identified_is_refused_even_if_root(scene, error, reason):
    scene.bus_error = error
    with pytest.raises(Refusal) as refusal:
        await scene.call("0.1", Right.BACKLIGHT)
    assert (refusal.value.reason, scene.ran) == (reason, [])


@pytest.mark.parametrize(("error", "reason"), [(NO_OWNER, "sender_gone"), (None, "denied")])
async def test_a_failure_of_polkit_refuses(scene, error, reason):
    async def fail():
        scene.bus_error = error
        raise DBusError("org.example.Broken", "")

    scene.verdict = fail
    for call in [scene.call(f"{STRANGER}.1", Right.FLASH) for _ in range(2)]:
        with pytest.raises(Refusal) as refusal:
            await call
        assert refusal.value.reason == reason
    assert (len(scene.asked), scene.ran) == (1 if error else 2, [])


async def test_only_so_many_callers_are_remembered(scene):
    for number in (*range(513), 1, 0):
        await scene.call(f"0.{number}", None)
    assert scene.looked_up[512:] == ["0.512", "0.0"]


@pytest.mark.parametrize(("uid", "refused"), [(STRANGER, 44), (0, 0)])
async def test_a_user_has_256_calls_over_all_connections_and_root_256_on_each(scene, uid, refused):
    scene.gids = [VIDEO_GID]
    for _ in range(2):
        scene.finish.clear()
        calls = [scene.call(f"{uid}.{n % 3}", Right.BACKLIGHT) for n in range(300)]
        for _ in range(30):
            await settle()
        scene.finish.set()
        results = await asyncio.gather(*calls, return_exceptions=True)
        assert results.count("done") == 300 - refused


async def test_a_callers_calls_keep_their_order_behind_polkit(scene):
    answer = asyncio.Event()
    scene.gids, scene.verdict = [VIDEO_GID], answer.wait
    calls = [scene.call(f"{STRANGER}.1", r, r.name) for r in (Right.MANAGE, Right.FLASH)]
    await scene.call(f"{STRANGER}.2", Right.FLASH, "another")
    answer.set()
    await asyncio.gather(*calls)
    assert scene.ran == ["another", "MANAGE", "FLASH"]


async def test_a_caller_has_one_command_in_each_chips_queue(scene):
    scene.finish.clear()
    plans = [("0.1", "a", "1"), ("0.1", "a", "2"), ("0.1", "b", "3"), ("0.2", "a", "4")]
    calls = [scene.call(s, Right.MANAGE, tag, queued=True, device=d) for s, d, tag in plans]
    await settle()
    assert sorted(scene.ran) == ["1", "3", "4"]
    scene.finish.set()
    await asyncio.gather(*calls)


async def test_a_users_readings_of_a_chip_take_a_quarter_of_its_time(scene, monkeypatch):
    rests, now_s = [], [10.0]
    monkeypatch.setattr(gate, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    loop = asyncio.get_running_loop()
    monkeypatch.setattr(loop, "call_later", lambda *rest: rests.append(rest))
    scene.finish.clear()
    first, second = (scene.call(f"{STRANGER}.{n}", None, n, queued=True) for n in (1, 2))
    await settle()
    now_s[0] += 2
    scene.finish.set()
    await first
    await settle()
    ((rest_s, end_rest),) = rests
    await scene.call(f"{STRANGER}.1", None, "other chip", queued=True, device="b")
    await scene.call(f"{STRANGER}.1", None, "listing")
    assert (rest_s, scene.ran) == (6, [1, "other chip", "listing"])
    end_rest()
    await second


@pytest.mark.parametrize(
    ("error", "name"),
    [
        (InvalidRequest, "InvalidArgs"),
        (EarlyRequest, "LimitsExceeded"),
        (HardwareError, "Hardware"),
    ],
)
async def test_an_error_gets_its_name(scene, error, name):
    with pytest.raises(DBusError, match="why") as raised:
        await scene.call("0.1", Right.FLASH, error=error("why"))
    assert raised.value.type.endswith(f".Error.{name}")


async def test_a_closed_gate_lets_nothing_through(scene):
    scene.gate.close()
    with pytest.raises(DBusError, match="stopping"):
        await scene.call("0.1", Right.FLASH)
    assert scene.ran == []


def test_the_allowances_are_the_manuals():
    def room_for(holders):
        for taken, holder in enumerate(holders):
            try:
                quota.take(holder)
            except Refusal:
                return taken
        return len(holders)

    quota = Quota()
    assert [room_for([user] * 999) for user in "abcde"] == [256, 256, 256, 256, 1]
    assert room_for(range(999)) == 511
    for _ in range(256):
        quota.give_back("a")
    assert ("a" in quota, "b" in quota, room_for(range(1000, 2000))) == (False, True, 256)


def test_each_reason_for_a_refusal_is_logged_once_a_minute(monkeypatch, caplog):
    refusals, began_s = Refusals(), time.monotonic()
    for after_s, reason in [(0, "denied"), (59, "denied"), (59, "too_many"), (61, "denied")]:
        clock = SimpleNamespace(monotonic=lambda after_s=after_s: began_s + after_s)
        monkeypatch.setattr(limits, "time", clock)
        refusals.note(Refusal(reason, f"{reason} at {after_s}"), "Fade", ":1.1")
    logged = [str(record.args[2]) for record in caplog.records]
    assert logged == ["denied at 0", "too_many at 59", "denied at 61"]
    assert refusals.counts["denied"] == 3
