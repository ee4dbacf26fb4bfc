"""Idle times that change while the daemon runs, and holds that keep the screen awake."""

from tests.daemon.dimming.room import IDLE, Room


def hold_awake(room, held):
    room.light.held_awake = held
    room.act(room.device.notify)


def assert_course(room, *course):
    for wait_s, actual in course:
        room.wait(wait_s)
        assert room.light.actual == actual


def test_a_hold_keeps_the_screen_lit_and_its_end_starts_the_wait():
    with Room(IDLE) as room:
        room.wait(130)
        hold_awake(room, True)
        assert_course(room, (0, 500), (1000, 500))
        hold_awake(room, False)
        assert_course(room, (59, 500), (2, 50))
