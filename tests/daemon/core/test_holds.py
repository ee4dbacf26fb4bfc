"""The limits of the table of holds, which take more users and connections than a test bus has."""

import pytest

from semlight.core.holds import Hold, Holds, Owner
from semlight_drivers.errors import EarlyRequest
from tests.support.rig import BOARDS, Bench


@pytest.mark.parametrize(
    ("count", "each_has", "says"), [(1024, 64, "1024 holds"), (256, 1, "256 connections")]
)
def test_the_last_hold_is_given_and_the_next_only_after_one_has_ended(count, each_has, says):
    with Bench(BOARDS["SC621A"]) as bench:
        holds = Holds()

        def hold_of(user):
            return Hold(Owner("bus", f":1.{user}", user, 1), bench.device, "ldo", 1, "")

        for cookie in range(1, count):
            holds.add(cookie, hold_of(cookie // each_has))
        bench.do(holds.take, hold_of(0))
        with pytest.raises(EarlyRequest, match=says):
            bench.do(holds.take, hold_of(9999))
        assert len(holds.by_cookie) == count
        bench.do(holds.end, [1])
        bench.do(holds.take, hold_of(9999))
        if each_has == 1:  # a connection that has a hold is not one more
            bench.do(holds.take, hold_of(9999))
