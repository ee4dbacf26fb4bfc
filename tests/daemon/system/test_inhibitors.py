"""A logind that fails. tests/daemon/dimming has one that works, on a real bus."""

import asyncio
from contextlib import closing

import pytest

from semlight.bus import TIMED_OUT, DBusError, Message, Variant
from semlight.system.inhibitors import follow_idle_inhibitors
from tests.support.virtual import VirtualClock, VirtualLoop


class FailingLogind:
    def __init__(self, error_name):
        self.error_name, self.failures_left = error_name, 3

    async def subscribe(self, rule, handler):
        pass

    watch_owner = subscribe

    async def request(self, *call, **options):
        if self.failures_left:
            self.failures_left -= 1
            raise DBusError(self.error_name, "not now")
        return Message(path="/", member="Reply", signature="v", body=[Variant("s", "idle")])


@pytest.mark.parametrize("error_name", [TIMED_OUT, "org.freedesktop.DBus.Error.LimitsExceeded"])
def test_a_failure_is_no_answer_and_an_inhibitor_ends_with_the_connection(error_name, caplog):
    logind, states = FailingLogind(error_name), []

    async def follow():
        task = asyncio.create_task(follow_idle_inhibitors(logind, states.append))
        await asyncio.sleep(60)
        assert states == [True]
        task.cancel()
        await asyncio.wait([task])

    with closing(VirtualLoop(VirtualClock())) as loop:
        loop.run_until_complete(follow())
    assert states == [True, False]
    assert caplog.text.count("idle inhibitors: not now") == 1
