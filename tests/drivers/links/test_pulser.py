"""The real helper process that makes a wire's edges."""

import os
import signal

import pytest

from semlight_drivers.links.wire import pulser_process
from tests.support.timed_wire import TimedWire


@pytest.mark.parametrize("chip", ["SC624", "SC653"])
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_the_real_helper_is_replaced_when_it_dies_or_hangs(chip, blow, monkeypatch):
    monkeypatch.setattr(pulser_process, "_FRAME_TIMEOUT_S", 0.3)
    with TimedWire(chip) as wire:
        assert wire.set(25_000) == 25_000
        first = wire.helper.pid
        os.kill(first, blow)
        assert wire.set(3000) == 3000
        assert wire.helper.pid != first


def test_the_helper_takes_real_time_priority_if_it_may():
    allowed = os.system("chrt --fifo 10 true 2>/dev/null") == 0
    with TimedWire("SC653") as wire:
        policy = os.sched_getscheduler(wire.helper.pid)
    assert policy == (os.SCHED_FIFO if allowed else os.SCHED_OTHER)
