"""The two formats, the choice of channel, and files that are broken."""

import gzip
import json
import random
import tracemalloc
from contextlib import redirect_stdout

import pytest

from semlight.command import Failure
from semlight.probe.decode import command

from .captures import IDLE, changes, parse_arguments, sempulse, semwire, vcd

WRITES = [(1, 3), (0, 9)]
WAVEFORM = IDLE + [r for w in WRITES for r in sempulse(*w, pulse_us=20, hold_us=600)] + IDLE
CHANGES, END_US = changes(WAVEFORM)


def several(*names, moving):
    lines = ["$timescale 1us $end"]
    for key, name in enumerate(names):
        scope, _, name = name.rpartition(".")
        lines.append(f"$scope module {scope} $end $var wire 1 k{key} {name} $end $upscope $end")
    lines += ["$var wire 8 % bus [7:0] $end $enddefinitions $end", "$dumpvars bxx01 %"]
    lines += [*(f"1k{key}" for key in range(len(names))), "$end"]
    for time_us, level in CHANGES:
        lines += [f"#{time_us}", f"b{level} %", *(f"{level}k{key}" for key in moving)]
    return "\n".join([*lines, f"#{END_US}"])


def saleae(heading, time):
    rows = [*CHANGES, (END_US, 1)]
    return "\n".join([heading, *(f"{time(us)}, 0, {level}" for us, level in rows)])


FILES = {
    "fs": vcd(WAVEFORM, "1 fs", 1e-9),
    "100 ps": vcd(WAVEFORM, "100 ps", 1e-4),
    "on its own line": vcd(WAVEFORM, "\n\t20ns\n", 0.02),
    "10 us": vcd(WAVEFORM, "10 us", 10),
    "META": "META samplerate: 1000000\n" + vcd(WAVEFORM),
    "CRLF and BOM": "\ufeff" + vcd(WAVEFORM).replace("\n", "\r\n"),
    "UTF-16": vcd(WAVEFORM).encode("utf-16"),
    "VHDL's levels": vcd(WAVEFORM).replace("#0 1!", "#0 U! #5 H!").replace(" 0!", " L!"),
    "one line": vcd(WAVEFORM).replace("\n", " " * 9973),
    "a name with a space": vcd(WAVEFORM, name="Channel 0"),
    "open drain": vcd(WAVEFORM).replace(" 1!", " z!"),
    "as a vector": vcd(WAVEFORM).replace(" 1!", " b1 !"),
    "unknown at first": vcd(WAVEFORM).replace("#0 1!", "#0 x! $comment #9 $end #5 1!"),
    "one of several moves": several("D0", "D1", "D2", moving=[1]),
    "named like the pin": several("D0", "spif", moving=[0, 1]),
    "Logic 1": saleae("Time[s], Channel 0, Channel 1", lambda us: f"{us / 1e6:.15f}"),
    "Logic 2": saleae('Time [s],"a,b",c', lambda us: f"{us / 1e6:.9f}").replace("\n", "\r\n"),
    "ISO 8601": saleae("Time [s],a,b", lambda us: f"2024-05-01T10:00:00.{us:06}000+00:00"),
}


@pytest.mark.parametrize("name", FILES)
def test_the_forms_that_a_capture_takes(decode, name):
    found = decode(FILES[name])
    assert (found.writes, found.violations) == (WRITES, [])
    assert found.json["writes"][0]["time_s"] == 0.02


def test_times_before_the_trigger_and_gaps(decode):
    rows = saleae("Time [s],a,b", lambda us: f"{us / 1e6 - 1:.9f}").splitlines()
    gap = ["0,X,X", *saleae("", lambda us: us / 1e6 + 1).splitlines()]
    found = decode("\n".join(rows + gap))
    assert found.writes == WRITES * 2
    assert [write["time_s"] for write in found.json["writes"][::2]] == [-0.98, 1.02]


def test_sample_numbers_need_a_rate(decode):
    content = saleae("Sample, Channel 0, Channel 1", lambda us: us * 4)
    assert decode(content, "--sample-rate", "4M").writes == WRITES
    with pytest.raises(Failure, match="give --sample-rate"):
        decode(content)


def test_choosing_a_channel(decode):
    content = several("a.D0", "b.D0", "b.D1", moving=[1, 2])
    assert decode(content, "--channel", "D1").writes == WRITES
    assert decode(content, "--channel", "b.D0").writes == WRITES
    assert "stays high" in decode(content, "--channel", "a.D0").notes
    for arguments, message in [
        ([], "ambiguous, as 'D0' and 'D1' both change; give --channel"),
        (["--channel", "D0"], r"ambiguous: it could be 'a\.D0', 'b\.D0'"),
        (["--channel", "D7"], "no channel 'D7', only 'D0', 'D0', 'D1'"),
    ]:
        with pytest.raises(Failure, match=message):
            decode(content, *arguments)


def test_a_channels_name_cannot_act_on_the_terminal(decode):
    assert "channel \\x1b[2J" in decode.text(vcd(WAVEFORM, name="\x1b[2J"))


GOOD = vcd(WAVEFORM)
BROKEN = [
    ("", "it is empty"),
    (b"PK\x03\x04\x14\x00", "session file or a workbook; export it"),
    (gzip.compress(GOOD.encode()), "not text in UTF-8"),
    ("Dear diary,\nnothing lit.", "not VCD, and as CSV"),
    (GOOD[:40], "line 2: the file ends within '\\$scope'|ends before"),
    (GOOD.replace("$timescale 1 ns $end", ""), "no \\$timescale"),
    (GOOD.replace("1 ns", "1 week"), "line 1: '1 week' is not a \\$timescale"),
    (GOOD.replace("wire 1", "wire 8"), "no channel that is one bit wide"),
    (GOOD.replace("#20020000", "#2"), "line 8: time runs backwards"),
    (GOOD.replace("#20020000", "#2x"), "line 8: '#2x' is not a time"),
    (GOOD.replace("#20020000 1!", "1?"), "line 8: '1\\?' changes a signal that no"),
    (GOOD.replace("#20020000", "oops"), "line 8: 'oops' is neither"),
    (GOOD.partition("#")[0], "no samples of channel 'D0'"),
    (GOOD + "1" * 200_000, "longer than 65536"),
    ("$comment " + ("x" * 999 + " ") * 5000, "header is longer"),
    (several("D0", "D1", moving=[]), "none of its channels ever changes"),
    (vcd(WAVEFORM, "1 ms", 1000), "sample rate of 1 kHz is too low"),
    ("Time [s],a\n", "no samples"),
    ("Time [s],a\n0,1\n1,0,1", "line 3: expected 2 columns, found 3"),
    ("Time [s],a\n0,1\nnan,0", "line 3: 'nan' is not a time"),
    ("Time [s],a\n1,1\n0,0", "line 3: time runs backwards"),
    ("Time [s],a\n" + "1" * 70_000, "line 2: it is longer than"),
]


@pytest.mark.parametrize(("content", "message"), BROKEN, ids=[message for _, message in BROKEN])
def test_a_broken_file_is_named_with_its_fault(decode, content, message):
    with pytest.raises(Failure, match=f"capture: .*({message})"):
        decode.text(content)


def test_what_came_before_the_break_is_kept_and_the_json_is_whole(decode):
    with pytest.raises(Failure):
        decode(vcd(WAVEFORM + sempulse(1, 1)[:3]) + "garbage")
    report = json.loads(decode.output.getvalue())
    assert len(report["writes"]) == 2
    assert "'garbage'" in report["error"]


def test_mangled_files_give_a_report_or_a_message(decode):
    chance = random.Random(13)
    rows = "".join(f"{us * 24 * 41 + 41},{level}\n" for us, level in CHANGES)
    seeds = [
        *(content for name, content in FILES.items() if name not in ("one line", "UTF-16")),
        vcd(IDLE + semwire(3, 0x16) + semwire(0, 0x55, standby=0) + semwire(1, 1), rate="1 MHz"),
        f"; Channels (1/8): D0\n; Samplerate: 24 MHz\nnanoseconds,logic\n{rows}",
    ]
    scraps = [*'\n\r\0,"#$-.0159xXbe \xff', "$end", "$var", "META ", "1e999", "9" * 40, "²"]
    outcomes = set()
    for _ in range(400):
        text = chance.choice(seeds)
        for _ in range(chance.randint(1, 3)):
            at = int(chance.random() ** 2 * len(text))
            text = text[:at] + chance.choice(scraps) + text[at + chance.choice([0, 1, 1, 9, 99]) :]
        try:
            decode(text, chip=chance.choice(["SC653", "SC624"]))
            outcomes.add("report")
        except Failure:
            outcomes.add("message")
    assert outcomes == {"report", "message"}


@pytest.mark.parametrize("chip", ["SC653", "SC624"])
def test_any_waveform_is_decoded_or_refused_for_its_sample_rate(decode, chip):
    chance, count = random.Random(chip), 0
    lengths_us = [0.001, 0.5, *[40] * 12, 80, 120, 300, 640, 1500, 7000, 12_000]
    for _ in range(150):
        levels = chance.choices([0, 1, "x"], [20, 20, 1], k=chance.randint(1, 150))
        waveform = [(level, chance.choice(lengths_us)) for level in levels]
        rate = chance.choice([None, None, "1 MHz", "200 kHz"])
        try:
            count += len(decode(vcd(waveform, rate=rate), chip=chip).writes)
        except Failure:
            assert rate
    assert count > 20


@pytest.mark.parametrize("form", [[], ["--json"]])
def test_memory_does_not_grow_with_the_capture(tmp_path, form):
    def peak_bytes(writes):
        path = tmp_path / "capture"
        path.write_text(vcd(IDLE + sempulse(0, 0, pulse_us=300) * writes))
        options = parse_arguments("--chip", "SC653", *form, path)
        with open(tmp_path / "out", "w") as output, redirect_stdout(output):
            tracemalloc.start()
            try:
                command.run(options)
                return tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

    small = peak_bytes(200)
    assert peak_bytes(1000) < small + 50_000
