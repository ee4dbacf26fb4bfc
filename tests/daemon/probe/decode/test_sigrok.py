"""Captures that the real sigrok-cli saved, through the real command."""

import subprocess

import pytest

from semlight.command import Failure
from tests.support.processes import BIN

from .captures import Decoded, sempulse, semwire

WRITES = {"SC653": [(2, 12), (0, 31)], "SC624": [(3, 0x16), (0, 0xA5)]}
SENDERS = {"SC653": sempulse, "SC624": semwire}


def sigrok(*arguments):
    command = ["sigrok-cli", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True).stdout


def samples(path, chip, rate_hz):
    """Raw samples with the wire on the second of three channels, and how to load them."""
    waveform = [(1, 6000), *(r for write in WRITES[chip] for r in SENDERS[chip](*write)), (1, 600)]
    path.write_bytes(
        b"".join(bytes([level << 1 | 4]) * round(us * rate_hz / 1e6) for level, us in waveform)
    )
    return "-I", f"binary:numchannels=3:samplerate={rate_hz}", "-i", path


@pytest.mark.parametrize("chip", WRITES)
@pytest.mark.parametrize("output", ["vcd", "csv"])
def test_a_converted_capture_with_its_meta_line(decode, tmp_path, chip, output):
    content = sigrok(*samples(tmp_path / "raw", chip, 1_000_000), "-O", output)
    found = decode(content, chip=chip)
    assert (found.writes, found.violations) == (WRITES[chip], [])
    assert (found.json["channel"], found.json["sample_rate_hz"]) == ("1", 1e6)


@pytest.mark.parametrize(
    ("output", "rate_hz"),
    [
        ("vcd", 24_000_000),
        ("csv:label=off", 500_000),
        ("csv:trigger=true:value=;", 500_000),
        # sigrok rounds these periods down, to 1 µs and 41 ns, and adds them up.
        ("csv:time=true", 750_000),
        ("csv:time=true:dedup=true:label=channel", 24_000_000),
    ],
)
def test_a_saved_session(decode, tmp_path, output, rate_hz):
    sigrok(*samples(tmp_path / "raw", "SC653", rate_hz), "-o", tmp_path / "session.sr")
    found = decode(sigrok("-i", tmp_path / "session.sr", "-O", output))
    assert (found.writes, found.violations) == (WRITES["SC653"], [])
    assert found.json["writes"][0]["time_s"] == pytest.approx(0.006, abs=3e-6)


def test_a_time_column_that_sigrok_left_at_zero(decode, tmp_path):
    content = sigrok(*samples(tmp_path / "raw", "SC653", 500_000), "-O", "csv:time=true")
    with pytest.raises(Failure, match="time column stands still"):
        decode(content)


def test_the_command_reads_a_pipe_and_fails_with_a_message(tmp_path):
    content = sigrok(*samples(tmp_path / "raw", "SC624", 1_000_000), "-O", "vcd")

    def probe(*arguments):
        command = [BIN / "semlight-probe", "decode", "--chip", "SC624", "--json", *arguments]
        return subprocess.run(command, input=content, capture_output=True)

    assert Decoded(probe("--channel", "1", "-").stdout).writes == WRITES["SC624"]
    refused = probe("-")
    assert (refused.returncode, refused.stdout) == (1, b"")
    assert b"standard input: it has several channels; give --channel" in refused.stderr
