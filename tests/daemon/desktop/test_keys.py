"""One press is one step, whoever else handles the keys and however slowly."""

import asyncio
import random

import pytest
from evdev.ecodes import EV_KEY, EV_SYN, KEY_BRIGHTNESSDOWN, KEY_BRIGHTNESSUP, SYN_REPORT

from semlight.bus import NO_OWNER, TIMED_OUT, DBusError, Message, Variant
from semlight.desktop import keys
from semlight.desktop.keys import NOBODY, Keys, Login
from semlight.input.ioctls import Event
from tests.support.rig import BOARDS, Bench

DESKTOP, OTHER_DESKTOP, CONSOLE = Login("2", True), Login("3", True), Login("4", False)


class Seat(Bench):
    """We step by 2, and the desktop by 3 after `delay_s`, so the level tells who did how much."""

    def __init__(self, login, delay_s=None, *, auto=True):
        super().__init__(BOARDS["SC5014"] + "step = 2\nfade_ms = 0\npoll_ms = 0")
        self.login, self.delay_s, self.steps = login, delay_s, []
        self.keys = Keys(self.light, self._active_login if auto else None)
        self.light.on_level_request.append(lambda _: self.steps.append(self.light.changed_by))
        self._keys_task = self.loop.create_task(self.keys.run())

    def __exit__(self, *arguments):
        self._keys_task.cancel()
        super().__exit__(*arguments)

    async def _active_login(self):
        await asyncio.sleep(0.003)
        return self.login

    def _answer(self, direction):
        if 10 <= self.light.level + 3 * direction <= 1000:
            self.light.set(self.light.level + 3 * direction, "kernel")

    def press(self, direction=1, *, repeat=False, then_s=0.1, device=0):
        key = KEY_BRIGHTNESSUP if direction > 0 else KEY_BRIGHTNESSDOWN
        events = (EV_KEY, key, 2 if repeat else 1), (EV_SYN, SYN_REPORT, 0), (EV_KEY, key, 0)
        events = [Event(self.clock.now_s(), *each, device) for each in events]
        self.loop.call_soon(self.keys.on_events, events)
        if self.delay_s is not None and not repeat:
            self.loop.call_later(self.delay_s, self._answer, direction)
        self.wait(then_s)

    def taken(self, after_s=0):
        self.wait(after_s)
        steps, self.steps = self.steps, []
        return steps


@pytest.mark.parametrize("login", [NOBODY, CONSOLE])
def test_with_no_graphical_login_a_press_steps_at_once(login):
    with Seat(login) as seat:
        for direction in (1, 1, -1):
            seat.press(direction, then_s=0.01)
            assert seat.taken() == ["keys"]
        assert seat.light.level == 502


def test_only_the_first_press_waits_for_a_desktop_that_ignores_the_keys():
    with Seat(DESKTOP) as seat:
        seat.press(then_s=1.9)
        assert (seat.taken(), seat.taken(0.2)) == ([], ["keys"])
        seat.press(then_s=0.01)
        assert seat.taken() == ["keys"]


@pytest.mark.parametrize("login", [DESKTOP, CONSOLE])
@pytest.mark.parametrize("slowest_s", [None, 0.001, 0.3, 1.9, 4.5])
def test_after_the_first_press_100_presses_are_100_steps(login, slowest_s):
    chance = random.Random(1)
    with Seat(login, slowest_s) as seat:
        seat.press(then_s=6)
        assert len(seat.taken()) == 1 or login == CONSOLE or slowest_s > 2
        for _ in range(100):
            seat.delay_s = slowest_s and chance.uniform(0, slowest_s)
            seat.press(chance.choice((1, -1)), then_s=chance.choice((0.01, 0.2, 3)))
        assert seat.taken(10) == ["kernel" if slowest_s else "keys"] * 100


def test_no_press_is_lost_when_the_desktop_stops_answering():
    with Seat(DESKTOP, 0.1) as seat:
        seat.press(then_s=1)
        seat.delay_s = None
        for _ in range(10):
            seat.press()
        assert seat.taken(4.1) == ["kernel"] + ["keys"] * 10
        seat.press(then_s=0.01)
        assert seat.taken() == ["keys"]


def test_each_login_is_learnt_by_itself_and_remembered():
    with Seat(DESKTOP) as seat:
        seat.press(then_s=3)
        seat.login, seat.delay_s = OTHER_DESKTOP, 1
        seat.press(then_s=3)
        assert seat.taken() == ["keys", "kernel"]
        for seat.login in (DESKTOP, CONSOLE):
            seat.delay_s = None
            seat.press(then_s=0.01)
            assert seat.taken() == ["keys"]


@pytest.mark.parametrize(("level", "direction"), [(1000, 1), (10, -1)])
def test_a_desktop_that_is_silent_at_the_end_of_its_range_keeps_the_keys(level, direction):
    with Seat(DESKTOP, 0.3) as seat:
        seat.light.options = seat.light.options.__class__(step=50)
        seat.press(then_s=1)
        seat.set(level)
        seat.taken(1)
        seat.press(direction, then_s=10)
        seat.press(-direction, then_s=10)
        assert seat.taken() == ["kernel"]


def test_a_request_against_the_key_or_long_after_it_is_no_answer():
    with Seat(CONSOLE) as seat:
        for then_s, level in (0.1, 100), (6, 900):
            seat.press(then_s=then_s)
            seat.set(level)
            seat.press(then_s=0.01)
            assert seat.taken() == ["keys", "dbus", "keys"]


@pytest.mark.parametrize(
    ("login", "delay_s", "steps"),
    [(CONSOLE, None, ["keys"] * 31), (DESKTOP, None, ["keys"] * 11), (DESKTOP, 0.05, ["kernel"])],
)
def test_a_held_key_repeats_only_once_it_is_ours(login, delay_s, steps):
    with Seat(login, delay_s) as seat:
        seat.press(then_s=0.05)
        for _ in range(30):
            seat.press(repeat=True)
        assert seat.taken(6) == steps


@pytest.mark.parametrize("auto", [True, False])
def test_a_press_that_two_devices_report_is_one_step(auto):
    with Seat(CONSOLE, auto=auto) as seat:
        for repeat in (False, False, True, True, True):
            seat.press(repeat=repeat, then_s=0.005, device=1)
            seat.press(repeat=repeat, then_s=0.03, device=2)
        assert seat.taken(0.2) == ["keys"] * 5
        seat.press(device=2)
        assert seat.taken() == ["keys"]


@pytest.mark.parametrize(("start", "direction", "end"), [(994, 1, 1000), (7, -1, 1)])
def test_a_stuck_key_stops_counting_at_the_end_of_the_range(start, direction, end):
    with Seat(CONSOLE) as seat:
        seat.set(start)
        for repeat in (False, True, True):
            seat.press(direction, repeat=repeat)
        assert seat.light.level == end
        seat.set(300)
        seat.press(direction, repeat=True)
        assert seat.light.level == 300
        seat.press(direction)
        seat.press(direction, repeat=True)
        assert seat.light.level == 300 + 4 * direction


def test_a_key_that_was_stuck_before_the_daemon_started_does_nothing():
    with Seat(CONSOLE) as seat:
        seat.press(repeat=True)
        assert seat.taken() == []


def test_always_steps_whoever_else_does():
    with Seat(DESKTOP, 0.05, auto=False) as seat:
        seat.press()
        seat.press()
        assert seat.taken() == ["keys", "kernel"] * 2


def test_the_keys_outlast_a_chip_that_is_offline():
    with Seat(CONSOLE) as seat:
        seat.model.responding = False
        seat.press()
        seat.model.responding = True
        seat.press(then_s=3)
        assert seat.light.actual == 504


class Logind:
    """Gives these replies in turn: the values of a reply's body, or an error's name."""

    def __init__(self, *replies):
        self._replies = list(replies)

    async def request(self, *call, **options):
        if isinstance(body := self._replies.pop(0), str):
            raise DBusError(body, "")
        return Message(path="/", member="Reply", signature="v" * len(body), body=body)


@pytest.mark.parametrize(
    ("reply", "login"),
    [(TIMED_OUT, DESKTOP), (NO_OWNER, NOBODY), ([], NOBODY), ([Variant("u", 2)], NOBODY)],
)
async def test_a_busy_logind_keeps_the_login_and_a_missing_or_garbled_one_has_none(reply, login):
    sound = [Variant("(so)", ["2", "/session"])], [Variant("s", "wayland")]
    seat = keys.Seat()
    following = asyncio.create_task(seat.follow(Logind(*sound, reply, *sound)))
    await asyncio.sleep(0)
    assert [await seat.active_login() for _ in range(3)] == [DESKTOP, login, DESKTOP]
    following.cancel()
    await asyncio.wait([following])
    assert await seat.active_login() == NOBODY


async def test_the_end_of_an_old_connection_leaves_the_new_one_in_use():
    seat, console = keys.Seat(), Logind([Variant("(so)", ["1", "/session"])], [Variant("s", "tty")])
    old, new = (asyncio.create_task(seat.follow(bus)) for bus in (Logind(), console))
    await asyncio.sleep(0)
    old.cancel()
    await asyncio.wait([old])
    assert await seat.active_login() == Login("1", graphical=False)
    new.cancel()
