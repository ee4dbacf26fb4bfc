"""The fault register and the FLT pin in the core, in virtual time."""

import asyncio
import logging
import time

import pytest

from semlight.core.fault_history import FaultEvent
from tests.support.rig import BOARDS, Bench


def history(bench):
    return [(event.name, event.raised) for event in bench.device.faults.history]


def problems(bench):
    return {problem.code: problem.text for problem in bench.device.problems.listing()}


@pytest.mark.parametrize(
    ("keys", "within_s"),
    [(BOARDS["SC5014"] + "poll_ms = 0", 0.001), (BOARDS["SC5014A"].replace("fault_gpio", "#"), 1)],
)
def test_a_fault_is_noticed_by_edge_or_by_poll_and_logged_once(keys, within_s, caplog):
    caplog.set_level(logging.INFO)
    with Bench(keys) as bench:
        bench.model.set_fault("led-open", True)
        bench.wait(within_s)
        assert bench.device.faults.active == {"led-open"}
        bench.do(bench.device.clear_faults)  # its cause is still there
        bench.wait(5)
        bench.model.set_fault("led-open", False)
        bench.do(bench.device.clear_faults)
        bench.wait(5)
        assert history(bench) == [("led-open", True), ("led-open", False)]
        fields = [(r.SEMLIGHT_DEVICE, r.SEMLIGHT_FAULT) for r in caplog.records]
        assert fields == [("dut", "led-open")] * 2


def test_an_over_voltage_that_is_gone_before_the_read_is_in_the_history():
    with Bench(BOARDS["SC5014"]) as bench:
        bench.model.set_fault("over-voltage", True)
        bench.model.set_fault("over-voltage", False)
        bench.wait(0.01)
        assert history(bench) == [("over-voltage", True), ("over-voltage", False)]
        assert bench.device.faults.active == set()


def test_flt_chattering_at_10_khz_costs_a_bounded_number_of_reads_and_lines(caplog):
    caplog.set_level(logging.INFO)

    async def chatter(model, duration_s, edges_per_s=20_000):
        for edge in range(int(duration_s * edges_per_s)):
            model.set_fault("over-voltage", edge % 2 == 0)
            await asyncio.sleep(1 / edges_per_s)

    with Bench(BOARDS["SC5014"] + "poll_ms = 0") as bench:
        bench.do(chatter, bench.model, 0.1)
        reads, lines = bench.device.statistics()["reads"], len(caplog.records)
        assert lines <= 10
        bench.do(chatter, bench.model, 2, 1000)
        assert bench.device.statistics()["reads"] - reads <= 6
        assert len(caplog.records) == lines

        bench.wait(3)
        bench.model.set_fault("led-open", True)
        bench.wait(0.001)
        assert bench.device.faults.active == {"led-open"}
        bench.model.set_fault("led-open", False)
        bench.do(bench.device.clear_faults)
        for _ in range(200):
            bench.do(chatter, bench.model, 0.0001)
            bench.wait(1)
        assert len(history(bench)) == 256
        assert history(bench)[:2] == [("led-open", True), ("led-open", False)]
        assert "keeps coming and going" in problems(bench)["over-voltage"]
        bench.wait(61)
        assert problems(bench) == {}
        assert len(caplog.records) <= 25


def test_flt_is_watched_again_after_a_shutdown_and_its_fault_is_logged(caplog):
    with Bench(BOARDS["SC5014"] + "shutdown_when_dark = true\npoll_ms = 0") as bench:
        bench.set(0)
        bench.do(bench.device.refresh)
        bench.set(500)
        bench.model.set_fault("led-open", True)
        bench.wait(0.1)
        ((realtime_us, name, raised),) = bench.device.faults.history
    assert (type(realtime_us), name, raised) == (int, "led-open", True)
    assert realtime_us / 1e6 == pytest.approx(time.time(), abs=600)
    (record,) = caplog.records
    assert record.levelname == "ERROR"
    assert record.message.startswith("dut: fault led-open: ")


def test_a_fault_can_be_cleared_while_the_chip_is_shut_down():
    with Bench(BOARDS["SC5014"] + "shutdown_when_dark = true") as bench:
        bench.model.set_fault("led-open", True)
        bench.wait(0.1)
        bench.set(0)
        bench.model.set_fault("led-open", False)
        assert bench.device.faults.active == {"led-open"}
        bench.do(bench.device.clear_faults)
        assert not bench.device.faults.active
        assert problems(bench) == {}


def test_over_temperature_is_a_problem_that_says_the_chip_may_be_dark():
    with Bench(BOARDS["SC5014"]) as bench:
        bench.model.set_fault("over-temperature", True)
        bench.wait(0.1)
        assert "may be dark" in problems(bench)["over-temperature"]


@pytest.mark.parametrize("was_reset", [False, True])
def test_a_restart_does_not_raise_a_fault_again(was_reset):
    with Bench(BOARDS["SC5014"]) as first:
        first.model.set_fault("led-open", True)
        first.model.set_fault("led-open", False)
        first.wait(0.1)
    if was_reset:
        first.model.power_cycle()
    with Bench(BOARDS["SC5014"], board=first, start=False) as second:
        second.before_start = lambda: second.device.faults.restore(first.device.faults.saved())
        second.wait(2)
        for _ in range(2):
            second.device.faults.history.merge(first.device.faults.history)
        assert history(second) == [("led-open", True), *[("led-open", False)] * was_reset]
        assert list(problems(second)) == ["led-open"] * (not was_reset)


def test_merged_histories_keep_their_order_their_bound_and_each_rare_fault():
    rare = FaultEvent(5, "led-short", True)
    chatter = [FaultEvent(10 + n, "over-voltage", n % 2 == 0) for n in range(600)]
    with Bench(BOARDS["SC5014"]) as bench:
        faults = bench.device.faults
        for events in chatter[500:], [rare, *chatter[:550]], chatter:
            faults.history.merge(events)
        assert list(faults.history) == [rare, *chatter[-255:]]
