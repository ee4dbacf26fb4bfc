"""The files that release 0.1.0 wrote open whole."""

import json
import shutil
from pathlib import Path

import pytest

from semlight.config.load import load_file
from semlight.state.boot_file import BOOT_ID
from tests.daemon.state.run import Run
from tests.support.rig import Bench

RELEASED = Path(__file__).parents[2] / "released/0.1.0"


@pytest.mark.parametrize(
    ("name", "level", "powered", "rails_uv"),
    [
        ("panel", 321, True, {}),
        ("monitor", 500, False, {}),
        ("camera", 500, True, {1: 2_600_000, 2: 0}),
        ("keypad", 77, True, {1: 1_800_000, 2: 0}),
        ("status", 500, True, {1: 3_000_000}),
    ],
)
def test_the_files_of_release_0_1_0_open_whole(tmp_path, name, level, powered, rails_uv):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    content = json.loads((tmp_path / "boot.json").read_text())
    (tmp_path / "boot.json").write_text(
        json.dumps(content | {"boot_id": BOOT_ID.read_text().strip()})
    )
    config = next(d for d in load_file(tmp_path / "semlight.toml").devices if d.name == name)
    with Run(tmp_path, config=config) as run:
        assert (run.light.level, run.light.powered) == (level, powered)
        assert {n: run.output(f"ldo{n}_uv") for n in rails_uv} == rails_uv


def test_a_rail_that_release_0_1_0_left_live_does_not_glitch(tmp_path):
    config = load_file(RELEASED / "semlight.toml").devices[3]
    content = json.loads((RELEASED / "boot.json").read_text())
    (tmp_path / "boot.json").write_text(
        json.dumps(content | {"boot_id": BOOT_ID.read_text().strip()})
    )
    with Bench(None, config=config) as old:
        old.do(old.device.regulators[1].set_enabled, True)
    seen = old.record("ldo1_uv")
    with Run(tmp_path, config=config, board=old) as run:
        run.wait(100)
    assert set(seen) == {1_800_000}
