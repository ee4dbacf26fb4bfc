"""A logind that does not answer. tests/daemon/dimming has one that does, on a real bus."""

import asyncio
from contextlib import closing

from semlight.bus import TIMED_OUT, DBusError, Message, Variant
from semlight.system.inhibitors import follow_idle_inhibitors
from tests.support.virtual import VirtualClock, VirtualLoop


class BusyLogind:
    failures_left = 3

    async def subscribe(self, rule, handler):
        pass

    watch_owner = subscribe

    async def request(self, *call, **options):
        if self.failures_left:
            self.failures_left -= 1
            raise DBusError(TIMED_OUT, "no answer")
        return Message(path="/", member="Reply", signature="v", body=[Variant("s", "idle")])


def test_silence_is_no_answer_and_an_inhibitor_ends_with_the_connection():
    states = []

    async def follow():
        task = asyncio.create_task(follow_idle_inhibitors(BusyLogind(), states.append))
        await asyncio.sleep(60)
        assert states == [True]
        task.cancel()
        await asyncio.wait([task])

    with closing(VirtualLoop(VirtualClock())) as loop:
        loop.run_until_complete(follow())
    assert states == [True, False]
