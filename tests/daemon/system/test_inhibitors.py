"""A logind that fails. tests/daemon/dimming has one that works, on a real bus."""

import asyncio
from contextlib import closing
from unittest.mock import DEFAULT, AsyncMock

import pytest

from semlight.bus import TIMED_OUT, DBusError, Message, Variant
from semlight.core.problems import Problems
from semlight.system.inhibitors import follow_idle_inhibitors
from tests.support.virtual import VirtualClock, VirtualLoop

HELD = Message(path="/", member="Reply", signature="v", body=[Variant("s", "sleep:idle")])


@pytest.mark.parametrize("failing", ["subscribe", "watch_owner", "request"])
@pytest.mark.parametrize("error_name", [TIMED_OUT, "org.freedesktop.DBus.Error.LimitsExceeded"])
def test_a_failure_is_no_answer_and_an_inhibitor_ends_with_its_connection(
    failing, error_name, caplog
):
    states, problems = [], Problems()

    async def follow_one_connection():
        bus = AsyncMock(**{"request.return_value": HELD})
        getattr(bus, failing).side_effect = [DBusError(error_name, "not now")] * 3 + [DEFAULT] * 2
        task = asyncio.create_task(follow_idle_inhibitors(bus, states.append, problems))
        await asyncio.sleep(1)
        assert [each.code for each in problems.listing()] == ["inhibitors-unknown"]
        await asyncio.sleep(60)
        assert problems.listing() == []
        assert bus.subscribe.await_count == (4 if failing == "subscribe" else 1)
        assert task.cancel()
        await asyncio.wait([task])

    with closing(VirtualLoop(VirtualClock())) as loop:
        for _ in range(2):
            loop.run_until_complete(follow_one_connection())
    assert states == [True, False] * 2
    assert caplog.text.count("idle inhibitors: not now") == 2
