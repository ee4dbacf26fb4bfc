"""Waveforms from the datasheets' words, as lists of (level, µs), and files that hold them."""

import argparse
import io
import json
import random
from contextlib import redirect_stdout
from itertools import accumulate

from semlight.probe.decode import command

IDLE = [(1, 20_000)]


def train(number, pulse_us=16, hold_us=640):
    return [*[(0, pulse_us), (1, pulse_us)] * number, (0, pulse_us), (1, hold_us)]


def sempulse(register, value, **timing):
    return train(register, **timing) + train(value, **timing)


def semwire(register, value, bit_us=40, standby=5):
    return [(int(bit), bit_us) for bit in f"01010{register:05b}{value:08b}" + "1" * standby]


def changes(waveform):
    """(µs, level) at each change, and the end."""
    times = [0, *accumulate(duration for _, duration in waveform)]
    levels = [level for level, _ in waveform]
    found = [(times[i], v) for i, v in enumerate(levels) if not i or v != levels[i - 1]]
    return found, times[-1]


def sampled(waveform, rate_hz, seed=0):
    """As an analyser sees it: each edge moves to the next sample."""
    period_us, phase = 1e6 / rate_hz, random.Random(seed).random()
    found, end_us = changes(waveform)
    times = [0, *(int(t / period_us + phase) * period_us for t, _ in [*found[1:], (end_us, 0)])]
    return [(level, times[i + 1] - times[i]) for i, (_, level) in enumerate(found)]


def vcd(waveform, timescale="1 ns", tick_us=0.001, *, rate=None, name="D0", ends=True):
    found, end_us = changes(waveform)
    return "\n".join(
        [
            *([f"$comment\n  Acquisition with 1/8 channels at {rate}\n$end"] if rate else []),
            f"$timescale {timescale} $end",
            f"$scope module top $end\n$var wire 1 ! {name} $end\n$upscope $end",
            "$enddefinitions $end",
            *(f"#{round(time_us / tick_us)} {level}!" for time_us, level in found),
            f"#{round(end_us / tick_us)}\n" if ends else "",
        ]
    )


def parse_arguments(*arguments):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return parser.parse_args(map(str, arguments))


class Decoder:
    def __init__(self, directory):
        self.path = directory / "capture"

    def text(self, content, *arguments, chip="SC653"):
        if isinstance(content, list):
            content = vcd(content, rate="1 GHz")
        self.path.write_bytes(content if isinstance(content, bytes) else content.encode())
        self.output = io.StringIO()
        with redirect_stdout(self.output):
            assert command.run(parse_arguments("--chip", chip, *arguments, self.path)) == 0
        return self.output.getvalue()

    def __call__(self, content, *arguments, chip="SC653"):
        return Decoded(self.text(content, "--json", *arguments, chip=chip))


class Decoded:
    def __init__(self, text):
        self.json = json.loads(text)
        self.writes = [(write["register"], write["value"]) for write in self.json["writes"]]
        self.doubtful = [write["doubtful"] for write in self.json["writes"]]
        self.violations = [(v["rule"], round(v["time_s"] * 1e6)) for v in self.json["violations"]]
        self.rules = [rule for rule, _ in self.violations]
        self.notes = " ".join(note["detail"] for note in self.json["notes"])
