"""Tables in many shapes, each holding the same writes, and tables that must be refused."""

import json
import os
import pickle
import random
import re
import tracemalloc

import pytest

from semlight.command import Failure
from semlight.probe.decode import command
from semlight.probe.decode.volts import Histogram

from .captures import changes, parse_arguments, sempulse

WRITES = [(1, 3), (0, 9)]
WAVEFORM = [(1, 1200), *(r for w in WRITES for r in sempulse(*w, pulse_us=20, hold_us=600))]
_CHANGES, END_US = changes(WAVEFORM)
CHANGES = [*_CHANGES, (END_US, 1)]


def samples(waveform=WAVEFORM, step_us=4):
    levels = [level for level, us in waveform for _ in range(us // step_us)]
    return [(index * step_us, level) for index, level in enumerate(levels)]


def volts(low=0.05, high=3.3, noise=0.03, waveform=WAVEFORM):
    chance = random.Random(1)
    return [(us, chance.gauss(low + v * (high - low), noise)) for us, v in samples(waveform)]


def table(head, row, rows=CHANGES):
    """`row` is a format, with the time as s, ms, us, ns or the sample number n, and the value v."""
    lines = [
        row.format(s=us / 1e6, ms=us / 1e3, us=us, ns=us * 1000, n=us // 4, v=v, mv=v * 1000)
        for us, v in rows
    ]
    return "\n".join([*([head] if head else []), *lines, ""])


def with_line(content, line_number, line):
    lines = content.split("\n")
    lines[line_number - 1] = line
    return "\n".join(lines)


PLAIN = table("Time [s],D0", "{s:.6f},{v}")
SAMPLED = table("Time [s],D0", "{s:.6f},{v}", samples())
SCOPE = table("Second,Volt", "{s:.6f},{v:.3f}", volts())
SHAPES = {
    "semicolons and commas": table("Zeit [ms];D0", "{ms:.4f};{v}").replace(".", ","),
    "tabs": table("time_us\tD0", "{us}\t{v}"),
    "blanks": table("Time (ns)   Channel 0", "{ns:9}   {v}"),
    "quoted": table('"Time [s]","D0"', '"{s:.6f}","{v}"').replace(".", ","),
    "a code page": table("t/µs,D0", "{us},{v}").encode("cp1252"),
    "titles": table("Keypad, board 3\nDate,2025-03-01\n\nTime [s],D0", "{s:.6f},{v}"),
    "a row of units": table("Time,D0\n(ms),\n", "{ms:.3f},{v}"),
    "a unit in each cell": table("Time,D0", "{ms:.3f} ms,{v}"),
    "a unit in the header": table("Horizontal Units,us\nTime,D0", "{us},{v}"),
    "the time last": table("D0,Elapsed [us]", "{v},{us}"),
    "row numbers first": table("No,Time [s],D0", "{n},{s:.6f},{v}", samples()),
    "a time of day": table("Time,D0", "10:20:30.{us:06},{v}"),
    "words for levels": PLAIN.replace(",1\n", ",High\n").replace(",0\n", ",Low\n"),
    "a rate, no times": table("# Sample rate: 250 kHz\nD0", "{v}", samples()),
    "a rate that shows the unit": table("Sample rate,250000\nTime,D0", "{ns},{v}", samples()),
    "an interval, and sample numbers": table(
        "X,CH1,Start,Increment,\nSequence,Volt,0,4e-06,", "{n},{v:.2e},", volts()
    ),
    "numbers for labels": table("; Samplerate: 250 kHz\n0,1,2", "0,0,{v}", samples()),
    "rounded times": table("Sample rate,250000\nTime [s],D0", "{s:.4f},{v}", samples()),
    "a padded statement": table("Time interval\t\t :,4.00uS\nindex,U(mV)", "{n},{mv:.0f}", volts()),
    "whole millivolts": table("Time [us],U [mV]", "{us},{mv:.0f}", volts()),
    "one wire in a packed column": table(
        "Time [s],Data", "{s:.6f},{v}", [(us, v + 2) for us, v in CHANGES]
    ),
    "a word under the settings": table(
        "Sampling Period,4e-6\nOffset (V),0\nWaveform Data,", "{v:.2f},", volts()
    ),
    "volts": SCOPE,
    "settings over the samples": table("Size,1050\nSampleRate,250000\n", ",{v:.3f}", volts()),
    "millivolts": table("Time;A\n(us);(mV)\n", "{us};{mv:.1f}", volts()).replace(".", ","),
    "volts beside a supply": table("Time [s],CH1,CH2", "{s:.6f},4.98,{v:.3f}", volts()),
    "remarks beside the rows": with_line(
        table("", ",,,{s:.6f},{v:.3f},", volts()), 1, "Source,CH1,,0.000000,3.3,"
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_the_shapes_that_a_table_takes(decode, name):
    found = decode(SHAPES[name])
    assert (found.writes, found.violations) == (WRITES, [])
    assert found.json["writes"][0]["time_s"] == 0.0012


@pytest.mark.parametrize("label", ["Time", "Timestamp", "t", "Aika"])
@pytest.mark.parametrize("rate", [[], ["--sample-rate", "1M"]])
def test_a_time_without_a_unit_is_seconds_if_that_suits_the_wire(decode, label, rate):
    found = decode(PLAIN.replace("Time [s]", label), *rate)
    assert found.writes == WRITES
    assert "read as seconds" in found.notes


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        (table("Time,D0", "{ms:.3f},{v}"), "--time-unit", "ms"),
        (table("Time [ticks],D0", "{us},{v}"), "--time-unit", "us"),
        (table("D0", "{v}", samples()), "--sample-rate", "250k"),
        (
            table(
                "Time [ms];D0",
                "{ms:.3f};{v}",
                [(1000, 1), *((us + 1000, v) for us, v in CHANGES[1:])],
            ),
            "--decimal-mark",
            "point",
        ),
        (table("Second,Volt", "{s:.6f},{v:.4f}", volts(0, 0.05, 0.001)), "--threshold", "0.025"),
        (table("Time [us],CH1", "{us},{v:.0f}", volts(30, 200, 2)), "--threshold", "115"),
    ],
    ids=["no unit", "unknown unit", "no rate", "1.200", "50 mV", "a converter's counts"],
)
def test_what_cannot_be_known_is_asked_for(decode, content, option, value):
    with pytest.raises(Failure, match=f"give {option}"):
        decode(content)
    assert decode(content, option, value).writes == WRITES


SLOW = table("{}Time (s),D0", "{s:.6f},{v}", samples(step_us=20))
TWO_WIRES = [(us, v + 2 if us < 2600 else 2 * v + 1) for us, v in CHANGES]
REFUSED = [
    (table("Time[s], Data[Hex]", "{s:.6f}, {v}", TWO_WIRES), r"'Data\[Hex\]' packs several"),
    (table("Time[s], Bus (hex)", "{s:.6f}, F{v:X}", [(0, 15), (9, 14)]), "one column for each"),
    (table("Time[s], Data", "{s:.6f}, {v}", TWO_WIRES), "may be several wires packed"),
    (with_line(SHAPES["a rate, no times"], 3, "oops"), "line 3: channel 'D0' has the value 'oops'"),
    (table("Sample rate: 250k\nVolt\nOverload", "{v:.2f}", volts()), "line 3: 'Overload'"),
    (with_line(PLAIN, 7, "#N/A,0"), "line 7: '#N/A' is not a time"),
    (with_line(PLAIN, 2, "#REF!,#REF!"), "line 2: '#REF!' is not a time"),
    (with_line(PLAIN, 2, "oops,1"), "line 2: 'oops' is not a time"),
    (with_line(PLAIN, 3, "0.001200,"), "line 3: the channel's sample is missing"),
    (with_line(PLAIN, 3, "0.001200,2"), "line 3: channel 'D0' has the value '2'"),
    (with_line(PLAIN, 4, "0.001200,1"), "line 4: two edges have the same time"),
    (with_line(SCOPE, 700, "0.002792,-nan"), "line 700: the channel's sample is missing"),
    (with_line(SCOPE, 700, "0.002792,***"), r"line 700: '\*\*\*' is not a voltage"),
    (SAMPLED.replace("0.002400,1\n0.002404,1\n", ""), "line 602: the time jumps by 12 µs"),
    (SLOW.format("#Sample rate: 50000Hz\n"), "sample rate of 50 kHz is too low"),
    (table("Time [s],D0", "{s:.6f},"), "a time column, but no column with a channel"),
    (with_line(SCOPE, 700, "0.002792,3,291"), "line 700: expected 2 columns, found 3"),
    (SHAPES["rounded times"].replace("0.0030,", "0.0036,"), "does not fit the sample rate"),
    (table("Second,Volt", "{s:.6f},{v:.3f}", volts(0, 0, 0.3)), "no channel shows two distinct"),
    (SLOW.format(""), "rate of 50 kHz is too low"),
    (table("Time [s],a,Time [s],b", "{s:.6f},{v},{ms},1"), "times of their own"),
    (table("Second,Volt", "{s:.6f},{v:.3f}", volts(3.3, 3.3)), "two distinct levels.* near 3.30 V"),
    (with_line(SCOPE, 100, "0.000392,1.7"), "pulse at 0.000392 s turns back at 1.70 V"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_table_that_could_be_misread_is_refused(decode, content, message):
    with pytest.raises(Failure, match=message):
        decode(content)


def test_a_word_above_a_single_column_is_its_name_and_a_note_says_so(decode):
    found = decode(table("oops", "{v}", samples()), "--sample-rate", "250k")
    assert (found.writes, found.json["channel"]) == (WRITES, "oops")
    assert "'oops' is taken for the channel's name" in found.notes
    found = decode(table("Keypad\nD0", "{v}", samples()), "--sample-rate", "250k")
    assert (found.writes, found.json["channel"]) == (WRITES, "D0")
    assert "channel's name" not in found.notes


@pytest.mark.parametrize(
    ("head", "row", "name"),
    [
        ("Source,CH2,\nHorizontal Units,S,\nWaveform Data,", "{s:.6f},{v:.2f},", "CH2"),
        ("Channel\t :,CH2\nTime [s],CH2_Voltage(V)", "{s:.6f},{v:.2f}", "CH2_Voltage(V)"),
        ("Source,CH1,Source,CH2\nMode,Detail\nSecond,Volt,Volt", "{s:.6f},0.01,{v:.2f}", "CH2"),
    ],
)
def test_the_header_may_name_the_channels(decode, head, row, name):
    found = decode(table(head, row, volts()), "--channel", "CH2")
    assert (found.writes, found.json["channel"]) == (WRITES, name)


@pytest.mark.parametrize("start_us", [997_500, -1_002_500])
def test_rows_are_counted_where_their_times_are_coarser_than_the_stated_interval(decode, start_us):
    rows = [(start_us + us, level) for us, level in samples()]
    head = "Sample Interval,4e-06\nTime [s],D0"
    found = decode(table(head, "{s:.5e},{v}", rows))
    assert (found.writes, found.violations) == (WRITES, [])
    assert "the rows are counted" in found.notes
    with pytest.raises(Failure, match="rows are missing"):
        decode(table(head, "{s:.5e},{v}", rows[:690] + rows[700:]))


def test_no_line_is_passed_over_in_silence(decode):
    found = decode(with_line(with_line(SAMPLED, 9, ""), 20, "# probe moved"))
    assert "passed over: 2 in all, the first at line 9" in found.notes
    found = decode(with_line(SCOPE, 2, "0.000000,"))
    assert found.writes == WRITES
    assert "there are no samples before line 3" in found.notes


def test_a_list_of_changes_lasts_as_long_as_its_header_says(decode):
    rows = table("Time(s), 0", "{s},{v}", [(-5000, 1), *CHANGES[1:-1]])
    assert decode(rows, "--sample-rate", "4M").doubtful == [False, True]
    content = "; Sample rate: 4 MHz\n; Sample count: 1 M Samples\n" + rows
    assert decode(content[:-1]).doubtful == [False, True]  # the file may have been cut
    found = decode(content)
    assert (found.writes, found.doubtful) == (WRITES, [False, False])
    assert "as long as the header says" in found.notes


@pytest.mark.parametrize(("low", "high"), [(0, 1.8), (0.6, 5), (0, 0.33), (-1.65, 1.65)])
def test_the_threshold_lies_halfway_between_the_levels(decode, low, high):
    rows = volts(low, high, noise=(high - low) / 20)
    found = decode(table("Time [us],U [mV]", "{us},{mv:.1f}", rows))
    assert found.writes == WRITES
    assert found.json["threshold_v"] == pytest.approx((low + high) / 2, abs=(high - low) / 50)
    assert ("the chip needs at most 0.4 and at least 1.6 V" in found.notes) == (
        low > 0.4 or high < 1.6
    )


def test_volts_from_a_pipe_need_a_threshold(capsys):
    def run(*arguments):
        read_fd, write_fd = os.pipe()
        with open(read_fd), open(write_fd, "w") as pipe:
            pipe.write(SCOPE)
            pipe.close()
            command.run(parse_arguments("--chip", "SC653", *arguments, f"/dev/fd/{read_fd}"))

    with pytest.raises(Failure, match="give a file, or --threshold"):
        run()
    run("--threshold", "0.4:1.6")
    assert "2 writes, 0 timing violations" in capsys.readouterr().out


def test_noise_on_a_slow_edge_is_one_edge(decode):
    rows = volts()
    for index, level_v in enumerate([1.9, 1.5, 1.9, 1.5], 1200 // 4 - 4):
        rows[index] = rows[index][0], level_v
    content = table("Second,Volt", "{s:.6f},{v:.3f}", rows)
    assert re.search(r"threshold 1\.6[78] V ± 0\.3\d V", decode.text(content))
    assert decode(content).writes == WRITES
    with pytest.raises(Failure, match="one sample long"):
        decode(content, "--threshold", "1.7:1.7")


@pytest.mark.parametrize(
    ("waveform", "reason"),
    [
        ([(1, 9000)], "no edge in 9 ms"),
        ([(1 - level, us) for level, us in WAVEFORM], "Is it inverted"),
        ([(level, us * 1000) for level, us in WAVEFORM], "the unit of time"),
        ([(1, 6000), *WAVEFORM[1:4]], "only part of one"),
    ],
)
def test_a_capture_without_writes_says_why(decode, waveform, reason):
    assert reason in decode(waveform).notes.partition("no write was found: ")[2]


def test_mangled_tables_give_a_report_or_a_message(decode):
    chance = random.Random(22)
    seeds = [content[:1500] for content in SHAPES.values() if isinstance(content, str)]
    scraps = [*'\n\t,;"#-.01xe ', "1e999", "1e-320", "9" * 400, "²", "nan", "inf", "25:61:61"]
    for _ in range(200):
        text = chance.choice(seeds)
        for _ in range(chance.randint(1, 3)):
            at = int(chance.random() ** 3 * len(text))
            text = text[:at] + chance.choice(scraps) + text[at + chance.choice([0, 1, 9, 99]) :]
        try:
            decode(text)
        except Failure:
            json.loads(decode.output.getvalue() or "{}")


@pytest.mark.parametrize("label", ["D0 ({}x", "D0 [{0}V{0}]x", "Sample rate{}x", "#{}x"])
def test_a_label_padded_with_spaces_is_read(decode, label):
    """A pattern that backtracks over the spaces would take hours."""
    assert decode(PLAIN.replace("D0", label.format(" " * 30_000))).writes == WRITES


def test_a_table_with_too_many_columns_is_refused(decode):
    with pytest.raises(Failure, match="more than 1024 columns"):
        decode("0," * 1025)


def test_a_histogram_stays_small_however_many_voltages_differ():
    histogram = Histogram()
    for step in range(20_000):
        histogram.add(step / 1000)
    assert len(pickle.dumps(histogram)) < 30_000
    assert histogram.describe() == "lies from 0.00 to 20.00 V, mostly near 10.00 V"


def test_memory_does_not_grow_with_the_rows(decode):
    def peak_bytes(idle_us):
        rows = volts(noise=0.005, waveform=[*WAVEFORM, (1, idle_us)])
        content = table("Second,Volt", "{s:.6f},{v:.2f}", rows).encode()
        tracemalloc.start()
        try:
            assert decode(content).writes == WRITES
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    small = peak_bytes(0)
    assert peak_bytes(32_000) < small + 50_000
