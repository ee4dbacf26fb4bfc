"""The files that releases 0.2.0 and 0.3.0 wrote open whole in the whole daemon."""

import json
import shutil
from pathlib import Path

import pytest

from semlight.config.load import load_file
from semlight.state.boot_file import BOOT_ID
from tests.support.processes import ROOT, path_of
from tests.whole.machine import Machine

RELEASED = Path(__file__).parents[2] / "released"


@pytest.fixture
def start():
    def start(release, *, same_boot):
        config = load_file(RELEASED / release / "semlight.toml")
        config.options.keys = "never"
        machines.append(machine := Machine(config))
        for name in "state", "run":
            shutil.copytree(RELEASED / release, machine.files / name)
        for file in (machine.files / "run").glob("*.json") if same_boot else ():
            text = file.read_text().replace(
                "00000000-0000-0000-0000-000000000000", BOOT_ID.read_text().strip()
            )
            file.write_text(text.replace("e6c56e639d1a750d661b81fa6b36c633", "run 0"))
        for chip in machine.chips.values():
            chip.light_sensor.value = None
        machine.broker.callers |= {":1.15", ":1.16"}
        machine.start()
        machine.wait(1)
        return machine

    machines = []
    yield start
    for machine in machines:
        machine.close()


def levels(machine):
    names = "panel", "monitor", "keypad"
    return [machine.get(path_of(name), "Backlight", "Brightness") for name in names]


def rails_uv(machine):
    camera, keypad, status = (machine.outputs(name) for name in ("camera", "keypad", "status"))
    return camera["ldo1_uv"], camera["ldo2_uv"], keypad["ldo1_uv"], status["ldo1_uv"]


@pytest.mark.parametrize(
    ("release", "level", "status_uv"), [("0.2.0", 450, 3_000_000), ("0.3.0", 640, 0)]
)
def test_after_an_upgrade_and_after_the_next_restart(start, release, level, status_uv):
    machine = start(release, same_boot=True)
    for _ in range(2):
        assert levels(machine) == [321, level, 77]
        assert rails_uv(machine) == (2_600_000, 0, 1_800_000, status_uv)
        assert machine.get(path_of("monitor"), "Backlight", "Powered") is False
        assert machine.get(path_of("camera"), "Sinks", "Lit") == [1, 4]
        assert machine.get(path_of("panel"), "Ambient", "Enabled") is False
        if release == "0.3.0":
            assert machine.get(path_of("camera"), "Backlight", "ActualBrightness") == 200
            assert len(machine.call(":1.2", ROOT, "Manager", "ListHolds")[1]) == 2
            assert machine.get(path_of("status"), "Dimming", "IdleTimes") == [30_000, 60_000]
        machine.crash()
        assert not (machine.files / "run/boot.json").exists()
        machine.start()
        machine.wait(1)


@pytest.mark.parametrize(
    ("release", "monitor", "camera_uv"),
    [
        ("0.1.0", 500, (0, 1_800_000)),
        ("0.2.0", 640, (2_800_000, 1_800_000)),  # LDO2 has boot_on, and comes after LDO1
        ("0.3.0", 640, (0, 0)),
    ],
)
def test_after_a_reboot(start, release, monitor, camera_uv):
    machine = start(release, same_boot=False)
    assert levels(machine) == [321, monitor, 77]
    assert rails_uv(machine) == (*camera_uv, 0, 0)


def test_the_history_the_settings_and_the_drop_in_of_0_3_0(start):
    machine = start("0.3.0", same_boot=False)
    for _ in range(2):
        usage = machine.call(":1.2", path_of("panel"), "Backlight", "GetUsage")[1]
        assert 36_000_006 <= usage["lit_s"] < 36_000_016
        assert 9_000_001 <= usage["full_current_s"] < 9_000_011
        history = machine.call(":1.2", path_of("panel"), "Faults", "GetHistory")[1]
        saved = json.loads((RELEASED / "0.3.0/history.json").read_text())
        assert history == saved["devices"]["panel"]["faults"]
        assert machine.get(path_of("status"), "Dimming", "IdleTimes") == [30_000, 60_000]
        assert machine.get(path_of("panel"), "Ambient", "Enabled") is False
        machine.stop()
        machine.reboot()
    assert machine.chips["monitor"].config.settings.max_current_ma == 150
