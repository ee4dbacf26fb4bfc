"""The command line, typed readings, and the meter's command."""

import io
import json
import re
import signal
import sys
from pathlib import Path

import pytest

from semlight.probe.main import main
from semlight.probe.measure import meters
from semlight.probe.measure.meters import CommandMeter, MeterError, parse_sample
from tests.daemon.probe.check.boards import WIRINGS
from tests.support.processes import DEADLINE_S, wait_for


@pytest.fixture
def measure(monkeypatch, capsys, tmp_path):
    """Returns the status, the output and the questions."""
    monkeypatch.delenv("SEMLIGHT_BUS", raising=False)

    def run(wiring, *arguments, typed=""):
        (tmp_path / "config.toml").write_text(f"[devices.dut]\n{WIRINGS[wiring]}")
        options = ["--simulate", "--config", str(tmp_path / "config.toml"), *arguments]
        monkeypatch.setattr(sys, "argv", ["semlight-probe", "measure", *options])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        return main(), *capsys.readouterr()

    return run


def has_ended(pid_file):
    try:
        return " Z " in Path(f"/proc/{int(pid_file.read_text())}/stat").read_text()
    except OSError:
        return True


@pytest.mark.parametrize(
    "text",
    ["12.5", "12,5", " 12.5 mA\r\n", "12,5MA", "+1.250000E+01", "0.0125 A", "12500 µA", "12500uA"],
)
def test_ways_to_write_a_current(text):
    assert parse_sample(text).current_ma == pytest.approx(12.5)


@pytest.mark.parametrize(
    "text",
    ["", ".", "nan", "inf", "OL", "9.9E37", "1e999", "12.5 V", "12 5", "1,2,3", "1_0", "1,200 µA"],
)
def test_what_is_not_a_current_is_quoted_in_the_error(text):
    with pytest.raises(MeterError, match=f"'{text}'"):
        parse_sample(text)


@pytest.mark.parametrize("arguments", [(), ("--yes",)])
def test_a_simulation_needs_no_meter(measure, arguments):
    status, printed, asked = measure("SC5014", *arguments)
    assert (status, "[99.944]" in asked or "[99.943]" in asked) == (0, not arguments)
    assert "the full scale is 99.9 mA" in printed


def test_typed_readings_of_half_the_current(measure):
    typed = "0\ny\n3,2\n6.45 mA\n12.9\n"
    status, printed, asked = measure("SC5014A bare", typed=typed)
    assert status == 1
    assert "'y' is not one current" in asked
    assert "riset_kohm = 51" in [line.strip() for line in printed.splitlines()]


def test_the_manuals_example_is_what_it_prints(measure):
    page = (Path(__file__).parents[4] / "docs/measuring.md").read_text()
    shown = [line for line in page.split("```")[1].splitlines() if line.startswith(" ")]
    typed = "0\n0\n0\n0\n0.81\n6.47\n12.95\n25.89\n2.59\n10.36\n18.12\n"
    _, printed, asked = measure("SC5014", typed=typed)
    lines = printed.splitlines() + re.sub(r" \[.*\]", "", asked).splitlines()
    assert len(shown) > 5
    assert [line for line in shown if line not in lines] == []


def test_endless_nonsense_is_not_asked_for_ever(measure):
    status, printed, _ = measure("SC621A", typed="y\n" * 99)
    assert (status, "none of 5 answers" in printed) == (1, True)


def test_nothing_to_measure_is_no_success(measure):
    assert measure("SC621A no LEDs", "--yes")[0] == 1


def test_the_json_of_a_meter_command(measure, tmp_path):
    (tmp_path / "readings").write_text("0.00\n" * 5 + "12.90\n" * 3 + "25.8\n" * 3 + "51.6\n" * 3)
    command = f"cd {tmp_path}; password=secret; read ma <readings; echo $ma; sed -i 1d readings"
    status, printed, asked = measure("SC5014A bare", "--json", "--meter", command)
    record = json.loads(printed)
    (device,) = record["devices"]

    assert (status, asked, record["simulated"], "secret" in printed) == (1, "", True, False)
    assert (device["chip"], device["meter"]) == ("SC5014A", "command")
    assert device["config_lines"] == ["riset_kohm = 12.7"]
    assert device["readings"][-1] == {
        "setting": "IDAC 4",
        "expected_ma": pytest.approx(25.8, abs=0.02),
        "measured_ma": 51.6,
        "uncertainty_ma": 0.01,
        "samples_ma": [51.6] * 3,
    }
    (finding,) = (each for each in record["findings"] if each["result"] != "ok")
    assert finding["detail"].endswith("riset_kohm = 12.7")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("echo 1; exit 3", "status 3"),
        ("printf '\\377\\033[2J'", "is not one current"),
        ("echo 1; echo 2", "is not one current"),
        ("cat", "'' is not one current"),
        ("yes", "more than one reading"),
    ],
)
def test_a_meter_command_that_gives_no_reading(measure, command, message):
    status, printed, _ = measure("SC621A", "--meter", command)
    assert (status, "\033" in printed) == (1, False)
    assert message in " ".join(printed.split())


@pytest.mark.parametrize("redirection", ["", "exec >&-;"])
def test_a_meter_command_that_hangs_is_killed_with_its_children(monkeypatch, tmp_path, redirection):
    monkeypatch.setattr(meters, "COMMAND_TIMEOUT_S", 0.2)
    meter = CommandMeter(f"{redirection} sleep 60 & echo $! >{tmp_path}/pid; wait")
    with pytest.raises(MeterError, match="did not finish"):
        meter.read("")
    wait_for(lambda: has_ended(tmp_path / "pid"))


def test_a_signal_while_lit_leaves_the_chip_dark_and_keeps_the_readings(bus, tmp_path):
    # Eight readings are in the dark, and the ninth is of the first light.
    command = f"""cd {tmp_path}; echo >>count; [ $(wc -l <count) -lt 9 ] && exec echo 0
        echo $$ >new; mv new pid; exec sleep 60"""
    options = ("--simulate", "--json", "-d", "camera", "--meter", command)
    process = bus.start("semlight-probe", "measure", *options)
    wait_for((tmp_path / "pid").exists)
    process.send_signal(signal.SIGHUP)
    assert process.wait(DEADLINE_S) == 130
    record = json.loads(process.log)
    assert [(each["check"], each["result"]) for each in record["findings"][-2:]] == [
        ("exit", "ok"),
        ("run", "failed"),
    ]
    assert len(record["devices"][0]["readings"]) == 2
    wait_for(lambda: has_ended(tmp_path / "pid"))
