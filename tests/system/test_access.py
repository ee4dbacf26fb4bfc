"""Rights per caller, with real users and a stand-in for polkit. tests/vm has the real one."""

import asyncio
import grp
import os

import pytest

from semlight.bus import DRIVER, Message
from tests.support.processes import eventually

pytestmark = pytest.mark.skipif(os.getuid() != 0, reason="calls as other users")

NOBODY = {"user": 65534, "group": 65534, "extra_groups": []}
CALLS = {
    "set-backlight": ("panel", "Backlight", "SetBrightness", "u", 7),
    "use-flash": ("camera", "Flash", "SetTorch", "u", 50_000),
    "set-regulator": ("camera/ldo1", "Regulator", "SetEnabled", "b", "true"),
    "manage-device": ("panel", "Faults", "Clear"),
}


def attempt(bus, call, **user):
    return asyncio.to_thread(bus.try_call, *call, **user)


async def allowed(bus, **user):
    granted = set()
    for action, call in CALLS.items():
        result = await attempt(bus, call, **user)
        if result.returncode == 0:
            granted.add(action)
        else:
            # busctl prints only the error's name for this one.
            assert "Access denied" in result.stderr or action in result.stderr
    return granted


@pytest.fixture
async def polkit(connect):
    """Questions arrive in a queue, each with a function that answers it."""
    connection, questions = await connect(), asyncio.Queue()

    def on_message(call):
        def answer(granted):
            connection.send(Message.new_method_return(call, "(bba{ss})", [[granted, False, {}]]))

        if call.member == "CheckAuthorization":
            questions.put_nowait((call.body[1], answer))
        return call.member == "CheckAuthorization"

    connection.add_message_handler(on_message)
    await connection.request(DRIVER, "RequestName", "su", ["org.freedesktop.PolicyKit1", 0])
    return questions


async def test_without_polkit_others_may_only_read_and_video_only_light(bus, daemon):
    assert await allowed(bus, **NOBODY) == set()
    assert bus.outputs("camera")["flash_ua"] == bus.outputs("camera")["ldo1_uv"] == 0
    assert bus.try_call("panel", "Faults", "GetHistory", **NOBODY).returncode == 0
    video = NOBODY | {"extra_groups": [grp.getgrnam("video").gr_gid]}
    assert await allowed(bus, **video) == {"set-backlight", "use-flash"}
    assert await allowed(bus) == set(CALLS)


async def test_a_refusal_names_the_missing_right(bus, daemon):
    target = ("--dest=org.semlight1", "/org/semlight1", "org.semlight1.Manager.StepUp")
    result = bus.run("dbus-send", f"--bus={bus.address}", "--print-reply", *target, **NOBODY)
    assert "AccessDenied" in result.stderr
    assert "group video or the polkit action org.semlight1.set-backlight" in result.stderr


@pytest.mark.parametrize("granted", [True, False])
async def test_polkit_is_asked_for_the_right_action_and_obeyed(bus, daemon, polkit, granted):
    for action, call in CALLS.items():
        result = asyncio.create_task(attempt(bus, call, **NOBODY))
        asked, answer = await polkit.get()
        answer(granted)
        assert (asked, (await result).returncode == 0) == (f"org.semlight1.{action}", granted)


@pytest.mark.parametrize(
    "later", [("panel", "Backlight", "SetBrightness", "u", 550), (None, "Manager", "StepUp")]
)
async def test_a_level_held_up_by_polkit_does_not_undo_a_later_one(bus, daemon, polkit, later):
    slow = asyncio.create_task(attempt(bus, CALLS["set-backlight"], **NOBODY))
    _, answer = await polkit.get()
    bus.call(*later)
    answer(True)
    await eventually(slow.done)
    assert (slow.result().returncode, bus.get("panel", "Backlight", "Brightness")) == (0, 550)
