"""Idle times that change while the daemon runs, and holds that keep the screen awake."""

import pytest

from semlight.core.saved import SavedIdle
from semlight.dimming.idle.control import IdleControl
from semlight_drivers.errors import InvalidRequest
from tests.daemon.dimming.room import IDLE, Room


def hold_awake(room, held):
    room.device.kept_awake_by = {1} if held else set()
    room.act(room.device.notify)


async def build(room):
    return IdleControl(room.device, room.config.dimming.idle)


def assert_course(room, *course):
    for wait_s, actual in course:
        room.wait(wait_s)
        assert room.light.actual == actual


def test_a_hold_keeps_the_screen_lit_and_its_end_starts_the_wait():
    with Room(IDLE) as room:
        room.wait(130)
        hold_awake(room, True)
        assert_course(room, (0, 500), (300, 500))
        hold_awake(room, False)
        assert_course(room, (59, 500), (2, 50))


@pytest.mark.parametrize(
    ("idle_s", "times_ms", "course"),
    [
        (20, (30_000, 40_000), [(9, 500), (2, 50), (10, 0)]),
        (20, (100_000, 0), [(79, 500), (2, 50), (300, 50)]),
        (20, (0, 30_000), [(9, 500), (2, 0)]),
        (20, (100, 10_000), [(1, 0)]),
        (130, (60_000, 200_000), [(1, 50), (70, 0)]),
        (130, (0, 0), [(0, 500), (300, 500)]),
    ],
)
def test_new_times_apply_at_once_and_count_from_the_last_activity(idle_s, times_ms, course):
    with Room(IDLE) as room:
        room.act(room.light.wake)
        room.wait(idle_s)
        room.act(room.idle.set_times, times_ms)
        assert_course(room, *course)
        room.act(room.idle.set_times, None)
        room.act(room.light.wake)
        assert_course(room, (59, 500), (2, 50), (60, 0))


@pytest.mark.parametrize(
    ("times_ms", "cause"),
    [
        ((99, 0), "to dim must be 0.1 to 86400 s, or 0 for never, not 0.099 s"),
        ((1000, 86_400_001), "to go dark must be .* not 86400.001 s"),
        ((5000, 5000), "more than the time to dim"),
    ],
)
def test_bad_times_are_refused_whole_and_ignored_if_they_were_saved(times_ms, cause, caplog):
    with Room(IDLE) as room:
        room.act(room.idle.set_times, (100, 86_400_000))
        with pytest.raises(InvalidRequest, match=cause):
            room.act(room.idle.set_times, times_ms)
        assert room.idle.times_ms == (100, 86_400_000)

    with Room(IDLE) as room:
        control = room.do(build, room)
        room.act(control.restore_times, SavedIdle(times_ms, None))
        task = room.loop.create_task(control.run())
        room.wait(1)
        assert task.cancel()
        assert control.times_ms == (60_000, 120_000)
        assert "ignoring the saved idle times" in caplog.text
