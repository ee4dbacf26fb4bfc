"""The files that release 0.2.0 wrote open whole in the real daemon."""

import json
import shutil
from pathlib import Path

import pytest

from semlight.state.boot_file import BOOT_ID

RELEASED = Path(__file__).parents[2] / "released/0.2.0"


@pytest.fixture
def start(bus):
    def start(*, same_boot):
        directory = Path(shutil.copytree(RELEASED, bus.directory / "released"))
        if same_boot:
            record = json.loads((directory / "boot.json").read_text())
            record["boot_id"] = BOOT_ID.read_text().strip()
            # On the monotonic clock of the boot that wrote it.
            record["devices"]["camera"]["flash_rest_until_s"] = 0.0
            (directory / "boot.json").write_text(json.dumps(record))
        config = ("--config", directory / "semlight.toml")
        bus.daemon(*config, "--state-dir", directory, "--runtime-dir", directory)

    return start


def levels(bus):
    return [bus.get(name, "Backlight", "Brightness") for name in ("panel", "monitor", "keypad")]


def rails_uv(bus):
    camera, keypad, status = map(bus.outputs, ("camera", "keypad", "status"))
    return camera["ldo1_uv"], camera["ldo2_uv"], keypad["ldo1_uv"], status["ldo1_uv"]


def test_after_a_restart(bus, start):
    start(same_boot=True)
    assert levels(bus) == [321, 450, 77]
    assert rails_uv(bus) == (2_600_000, 0, 1_800_000, 3_000_000)
    assert bus.get("monitor", "Backlight", "Powered") is False
    assert bus.get("camera", "Sinks", "Lit") == [1, 4]
    assert bus.get("panel", "Ambient", "Enabled") is False


def test_after_a_reboot(bus, start):
    start(same_boot=False)
    assert levels(bus) == [321, 640, 77]
    assert rails_uv(bus) == (2_800_000, 1_800_000, 0, 0)  # ldo2 comes after ldo1
    assert [bus.get(name, "Ambient", "Enabled") for name in ("panel", "monitor")] == [False, True]
