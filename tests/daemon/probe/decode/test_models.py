"""Frames that Linux stalled: the decoder and the chip's model must take the same from them."""

import random

import pytest

from tests.support.rig import BOARDS, Rig

from .captures import IDLE, changes, sempulse, semwire


def taken_by_model(chip, waveform):
    model, taken = Rig(BOARDS[chip]).model, []
    model.forbid = lambda reason: None
    model.store = lambda *write: taken.append(write)
    edges, end_us = changes(waveform)
    for time_us, level in edges:
        model.edge(round(time_us * 1000), bool(level))
    model.advance(round(end_us * 1000))
    return taken


@pytest.mark.parametrize(
    ("chip", "send", "values", "first_run", "longest_stall_us"),
    [("SC653", sempulse, 64, 0, 12_000), ("SC624", semwire, 256, 4, 100)],
)
def test_a_stall_anywhere(decode, chip, send, values, first_run, longest_stall_us):
    chance, spoilt = random.Random(chip), 0
    for _ in range(100):
        meant = (chance.randrange(5), chance.randrange(values))
        waveform = send(*meant)
        level, duration_us = waveform[at := chance.randrange(first_run, len(waveform))]
        waveform[at] = (level, duration_us + chance.random() ** 3 * longest_stall_us)
        waveform = IDLE + waveform + IDLE
        taken = taken_by_model(chip, waveform)
        assert decode(waveform, chip=chip).writes[:1] == taken[:1], waveform
        spoilt += taken != [meant]
    assert spoilt > 10
