import re
import threading
import tracemalloc
from types import SimpleNamespace

import pytest

from semlight.trace.recorder import CAPACITY, Recorder
from semlight_drivers.errors import HardwareError
from semlight_drivers.sim.wire import Stall
from tests.support.rig import BOARDS, GATED_LDOS, ON_SPI, SC653

from .traced import Traced, pairs

EVERY_LINK = BOARDS | {
    "SPI": SC653 + ON_SPI + "wire_spi_inverted = true\n" + GATED_LDOS,
}


@pytest.mark.parametrize("board", EVERY_LINK)
def test_the_trace_holds_the_writes_that_the_chip_took(board):
    with Traced(EVERY_LINK[board]) as bench:
        for level, duration_ms in ((1000, 0), (3, 400), (0, 0), (700, 0)):
            bench.set(level, duration_ms)
            bench.wait(0.5)
        assert len(bench.stored) > 3
        assert pairs(bench.events("write")) == bench.stored
        assert bench.events("write")[0]["cause"] == {"what": "start"}


def test_lines_and_the_pwm_are_told_in_real_units():
    with Traced(BOARDS["SC5014A"]) as bench:
        bench.set(1000)
        bench.model.set_fault("led-open", True)
        bench.wait(2)
        text = bench.text()
    # 25.5 kΩ gives 200 mA on this chip.
    for expected in ("set   EN high", r"IDAC=31 \(199.9 mA\)", r"PWM +\d+ Hz, duty 100.00%"):
        assert re.search(expected, text), text
    assert re.search(r"saw   FLT low.*LED_OPEN=1", text, re.DOTALL), text


def test_a_badly_timed_frame_and_its_retry_are_marked():
    with Traced(BOARDS["SC653"]) as bench:
        bench.sim.player.stalls.append(Stall(6, 700_000))
        before = len(bench.events("write"))
        bench.set(1000)
        spoilt, *repairs = bench.events("write")[before:]
        assert "BADLY TIMED, in doubt: 0x00" in spoilt["text"]
        assert [(e["register"], e["value"]) for e in repairs if e.get("retry")] == [(0, 31)]


def test_polls_fold_into_one_line_and_hide_no_reset():
    with Traced(BOARDS["SC621A"]) as bench:
        bench.set(1000)
        bench.wait(200.5)
        bench.model.power_cycle()
        bench.wait(200)
        text = bench.text()
    assert len(text.splitlines()) < 50
    story = r"the same 19\d more times.*read  0x0\d = 0x00.*recovery from: the chip has lost"
    assert re.search(story, text, re.DOTALL), text


@pytest.mark.parametrize("board", ["SC5014", "SC624"])
def test_a_long_outage_keeps_its_first_error_and_its_end(board):
    with Traced("hand_over = false\n" + BOARDS[board]) as bench:
        bench.model.responding = False
        with pytest.raises(HardwareError):
            bench.set(1000)
        bench.wait(600)
        bench.model.responding = True
        bench.wait(60)
        failed = [event for event in bench.trace()["events"] if "error" in event]
        assert 2 <= len(failed) < 10
        assert failed[0]["kind"] == "write"
        assert "FAILED: simulated" in failed[0]["text"]
        assert bench.events("write")[-1]["cause"]["what"] in ("recovery", "refresh")


def fill(recorder, source, what, count):
    for number in range(count):
        source.cause = (what, number)
        recorder.add(source.time_s, "write", 0, number)
        source.time_s += 1


def test_no_kind_of_traffic_washes_out_another_and_memory_is_bounded():
    source = SimpleNamespace(time_s=0.0)
    recorder = Recorder(source)
    fill(recorder, source, "start", 10)
    tracemalloc.start()
    try:
        fill(recorder, source, "keys", 3 * CAPACITY)
        fill(recorder, source, "poll", 3 * CAPACITY)
        held_bytes = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held_bytes < 1_000_000
    events = recorder.snapshot()

    def values(what):
        return [event[4] for event in events if event[1][0] == what]

    assert values("start") == list(range(10))
    for what in ("keys", "poll"):
        assert values(what)[-2000:] == list(range(3 * CAPACITY - 2000, 3 * CAPACITY))
    dropped = sum(event[4] for event in events if event[2] == "dropped")
    assert dropped + len(events) - 2 == 10 + 6 * CAPACITY


def test_a_snapshot_from_another_thread_misses_and_doubles_nothing():
    source = SimpleNamespace(time_s=0.0)
    recorder = Recorder(source)
    writer = threading.Thread(target=fill, args=(recorder, source, "poll", 20_000))
    writer.start()
    is_writing = True
    while is_writing:
        is_writing = writer.is_alive()  # first, so that the last snapshot is of the whole
        values = [event[4] for event in recorder.snapshot() if event[2] == "write"]
        assert not values or values == list(range(values[0], values[-1] + 1))
    assert values[-1] == 19_999
