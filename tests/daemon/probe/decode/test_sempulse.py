import pytest

from semlight.command import Failure
from semlight_drivers.links.wire.sempulse import SemPulse

from .captures import IDLE, sampled, sempulse, train, vcd

BURST = [(0, 20), (1, 15), (2, 6), (0, 4)]


def burst(**timing):
    return [run for write in BURST for run in sempulse(*write, **timing)]


def test_every_address_and_value_that_the_driver_can_send(decode):
    writes = [(value % 32, value) for value in range(64)]
    segments = [s for write in writes for s in SemPulse().encode(*write).segments]
    found = decode(IDLE + [(int(s.level), s.duration_ns / 1000) for s in segments])
    assert (found.writes, found.violations, found.notes) == (writes, [], "")


def test_the_text_says_when_what_and_what_it_means(decode):
    assert decode.text(IDLE + sempulse(2, 12)).splitlines() == [
        "SC653 on channel D0, sampled at 1 GHz",
        "    0.020000 s  write      0x02 = 0x0c  LDO1 control: LDO1=12 (1.8 V)",
        "1 write, 0 timing violations",
    ]


@pytest.mark.parametrize(("lead_us", "hold_us"), [(700, 640), (1000, 2000), (20_000, 640)])
def test_the_datasheets_faulty_write(decode, lead_us, hold_us):
    """Timing Example 2: 03h was meant for register 05h, and 02h lands in 02h."""
    waveform = sempulse(5, 3, hold_us=hold_us)
    waveform[5] = (1, 700)
    found = decode([(1, lead_us), *waveform, *IDLE])
    assert (found.writes, found.rules) == ([(2, 2)], ["t_HOLDA"])
    assert found.json["writes"][0]["meaning"] == "LDO1=2 (3.2 V)"


@pytest.mark.parametrize(("pulse_us", "hold_us"), [(0.75, 500), (250, 5000)])
def test_the_limits_themselves_are_allowed(decode, pulse_us, hold_us):
    found = decode(IDLE + burst(pulse_us=pulse_us, hold_us=hold_us))
    assert (found.writes, found.violations) == (BURST, [])


@pytest.mark.parametrize(
    ("index", "duration_us", "violation"),
    [
        (0, 0.74, ("t_LO", 20_000)),
        (0, 251, ("t_LO", 20_000)),
        (0, 9999, ("t_LO", 20_000)),
        (1, 0.74, ("t_HI", 20_016)),
        (1, 251, ("t_HI", 20_016)),
        (1, 499, ("t_HI", 20_016)),
    ],
)
def test_a_pulse_out_of_its_limits_is_placed(decode, index, duration_us, violation):
    waveform = sempulse(1, 3)
    waveform[index] = (index, duration_us)
    found = decode(IDLE + waveform + sempulse(0, 4))
    assert (found.writes, found.doubtful) == ([(1, 3), (0, 4)], [True, False])
    assert found.violations == [violation]


@pytest.mark.parametrize(("hold_us", "doubtful"), [(5001, True), (10_000, False)])
def test_a_late_value_is_taken_for_an_address(decode, hold_us, doubtful):
    found = decode(IDLE + train(1, hold_us=hold_us) + sempulse(0, 9) + IDLE + sempulse(1, 1))
    assert (found.writes, found.doubtful) == ([(0, 9), (1, 1)], [doubtful, False])
    assert found.violations == [("t_HOLDA", 20_048)]


@pytest.mark.parametrize("too_many", [train(32), sempulse(0, 64)])
def test_too_many_pulses_write_nothing(decode, too_many):
    found = decode(IDLE + too_many + sempulse(1, 1))
    assert (found.writes, found.rules) == ([(1, 1)], ["pulse count"])


def test_shutdown_and_start_up(decode):
    off = [(0, 10_000)]
    too_soon = [(1, 999), *sempulse(0, 9), *IDLE]
    found = decode(IDLE + train(3) + off + [(1, 1000)] + sempulse(1, 1) + off + too_soon)
    assert (found.writes, found.rules) == ([(1, 1)], ["t_SU"])
    assert found.notes.count("the chip is off") == 2


@pytest.mark.parametrize("low_us", [100, 1000, 20_000])
def test_the_edge_that_wakes_the_chip_is_no_address(decode, low_us):
    found = decode([(0, low_us), (1, 2000), *burst(), *IDLE])
    assert (found.writes, found.violations) == (BURST, [])


def test_an_inverted_line_is_suspected(decode):
    text = decode.text([(1 - level, us) for level, us in IDLE + burst() + IDLE])
    assert "inverted" in text
    assert "0 writes" in text


@pytest.mark.parametrize("ending", [[], IDLE])
def test_a_capture_may_begin_anywhere(decode, ending):
    for cut in range(len(sempulse(3, 5))):
        level, duration_us = (waveform := sempulse(3, 5) + burst() + ending)[cut]
        found = decode([(level, duration_us / 2), *waveform[cut + 1 :]])
        assert (found.writes, found.violations) == (BURST, []), cut


def test_a_write_just_after_the_trigger_is_kept_but_doubted(decode):
    found = decode([(1, 100), *burst(), *IDLE])
    assert (found.writes, found.doubtful) == (BURST, [True, False, False, False])


def test_a_capture_may_end_anywhere(decode):
    for cut in range(1, len(sempulse(3, 5)) - 1):
        found = decode(IDLE + sempulse(1, 1) + sempulse(3, 5)[:cut])
        assert (found.writes, found.violations) == ([(1, 1)], []), cut
        assert "cut short" in found.notes


def test_a_file_that_stops_at_its_last_edge_keeps_the_last_write(decode):
    found = decode(vcd(IDLE + sempulse(1, 1) + sempulse(3, 5), rate="4 MHz", ends=False))
    assert (found.writes, found.doubtful) == ([(1, 1), (3, 5)], [False, True])


def test_sampling_alone_makes_no_violation(decode):
    for seed in range(5):
        waveform = sampled(IDLE + burst(pulse_us=250, hold_us=500), 333_000, seed)
        found = decode(vcd(waveform, rate="333 kHz"))
        assert (found.writes, found.violations) == (BURST, [])


@pytest.mark.parametrize("rate_khz", [1, 20, 50, 100])
def test_a_sample_rate_that_can_lose_pulses_is_refused(decode, rate_khz):
    with pytest.raises(Failure, match=f"sample rate of {rate_khz} kHz is too low"):
        decode(vcd(sampled(IDLE + burst(), rate_khz * 1000), rate=f"{rate_khz} kHz"))
