import random

import pytest

from semlight.command import Failure
from semlight_drivers.links.wire.semwire import SemWire

from .captures import IDLE, sampled, semwire, vcd

BURST = [(3, 0x16), (0, 0x00), (0, 0xAA), (1, 0x0F), (0, 0x80)]


@pytest.fixture
def decode_wire(decode):
    return lambda content: decode(content, chip="SC624")


def burst(**timing):
    return [run for write in BURST for run in semwire(*write, **timing)]


@pytest.mark.parametrize("bits_per_s", [10_000, 11_000, 75_000])
def test_every_address_and_value_that_the_driver_can_send(decode_wire, bits_per_s):
    writes = [(value * 7 % 32, value) for value in range(256)]
    segments = [s for write in writes for s in SemWire(bits_per_s).encode(*write).segments]
    found = decode_wire(IDLE + [(int(s.level), s.duration_ns / 1000) for s in segments])
    assert (found.writes, found.violations) == (writes, [])


def test_concatenated_writes_need_no_standby(decode_wire):
    found = decode_wire(IDLE + burst(standby=0) + IDLE)
    assert (found.writes, found.violations) == (BURST, [])
    assert [round(w["time_s"] * 1e6) for w in found.json["writes"][:3]] == [20_000, 20_720, 21_440]


def test_a_short_standby_is_placed(decode_wire):
    found = decode_wire(IDLE + semwire(0, 2, standby=2) + semwire(1, 1))
    assert (found.writes, found.violations) == ([(0, 2), (1, 1)], [("standby", 20_720)])


@pytest.mark.parametrize("bit_us", [13, 101, 200])
def test_a_bit_rate_out_of_range(decode_wire, bit_us):
    found = decode_wire(IDLE + semwire(1, 0x0F, bit_us) + IDLE)
    assert (found.writes, found.doubtful, found.rules) == ([(1, 0x0F)], [True], ["f_SWIF"])


def test_a_stall_shifts_the_bits_that_follow(decode_wire):
    waveform = semwire(0, 0b0100_1000)
    waveform[11] = (1, 40 + 26)
    found = decode_wire(IDLE + waveform + IDLE)
    assert (found.writes, found.doubtful) == ([(0, 0b0110_0100)], [True])
    assert found.violations[0] == ("edge", 20_000 + 12 * 40 + 26)


def test_an_error_in_the_sample_pair_grows_through_the_frame(decode_wire):
    waveform = semwire(0, 0b0000_0010)
    waveform[3] = (1, 46)
    found = decode_wire(IDLE + waveform + IDLE)
    # Bits of 43 µs: the last three looks fall at 494, 537 and 580 µs, in bits 12, 13 and 14.
    assert found.writes == [(0, 0b0000_0101)]


def test_a_spike_is_placed_and_changes_nothing(decode_wire):
    waveform = semwire(0, 0)
    waveform[8:9] = [(1, 1), (0, 39)]
    found = decode_wire(IDLE + waveform + IDLE)
    assert (found.writes, found.violations) == ([(0, 0)], [("edge", 20_320)])


@pytest.mark.parametrize("stall_us", [300, 5000])
def test_a_broken_header_costs_only_its_own_frame(decode_wire, stall_us):
    waveform = semwire(0, 0x55)
    waveform[3] = (1, stall_us)
    found = decode_wire(IDLE + waveform + IDLE + burst())
    assert found.writes[-len(BURST) :] == BURST
    assert found.rules[0] == "header"
    assert (0, 0x55) not in found.writes


def test_start_up(decode_wire):
    found = decode_wire([(0, 12_000), (1, 500), *semwire(0, 1), *IDLE, *semwire(1, 1)])
    assert (found.writes, found.rules) == ([(1, 1)], ["t_EN"])


@pytest.mark.parametrize("first", [(0, 0x55), (3, 0x50), (3, 0xEA), (1, 0x0A)])
def test_a_capture_may_begin_anywhere_even_in_data_like_a_header(decode_wire, first):
    for cut in range(1, 23):
        found = decode_wire(semwire(*first)[cut:] + burst())
        assert (found.writes, found.violations) == (BURST, []), cut


def test_a_capture_may_end_anywhere(decode_wire):
    for cut in range(1, 18):
        found = decode_wire(IDLE + semwire(1, 1) + semwire(0, 0x5A)[:cut])
        assert (found.writes, found.violations) == ([(1, 1)], []), cut
        assert "cut short" in found.notes


def test_a_file_that_stops_at_its_last_edge_keeps_the_last_write(decode_wire):
    found = decode_wire(vcd(IDLE + semwire(1, 0x0F), rate="4 MHz", ends=False))
    assert (found.writes, found.doubtful) == ([(1, 0x0F)], [True])


def test_whatever_the_sample_rate_the_writes_are_right_or_it_is_refused(decode_wire):
    chance, refused = random.Random(1), set()
    for seed in range(100):
        bit_us, samples_per_bit = chance.uniform(13.4, 100), chance.uniform(2, 20)
        rate_hz = round(samples_per_bit / bit_us * 1e6)
        waveform = sampled(IDLE + burst(bit_us=bit_us) + IDLE, rate_hz, seed)
        try:
            found = decode_wire(vcd(waveform, rate=f"{rate_hz} Hz"))
        except Failure as failure:
            refused.add((samples_per_bit, "sample rate" in str(failure)))
        else:
            assert (found.writes, found.violations) == (BURST, []), seed
    assert {named for _, named in refused} == {True}
    assert max(refused)[0] < 16
