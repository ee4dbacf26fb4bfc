"""The daemon's own files, when they are damaged, cut short or cannot be written."""

import errno
import json
import os
import shutil
from unittest.mock import Mock

import pytest

from tests.support.processes import ROOT, path_of

from .scripts import board
from .story import LEADER, Story

HOLDER = ":1.9"


def listed(machine):
    holds = machine.call(":1.2", ROOT, "Manager", "ListHolds")[1]
    return [hold["cookie"].value for hold in holds]


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ('"2": {', '"-2": {', [1]),
        ('"2": {', '"4294967296": {', [1]),
        ('"2": {', '"01": {', [1]),
        ('"second"', '"\\u0000"', [1]),
        ('"second"', '"\\ud800"', [1]),
        ('"second"', f'"{"x" * 201}"', [1]),
        (HOLDER, "it's", []),
        (", 0, null]", ", -1, null]", []),
        (", 0, null]", ", 0, 4294967296]", []),
    ],
    ids=range(9),
)
def test_a_damaged_hold_is_dropped_with_its_rail(booted, caplog, old, new, kept):
    machine = booted(board("SC621A")).machine
    for number, why in (1, "first"), (2, "second"):
        machine.call(HOLDER, f"{path_of(LEADER)}/ldo{number}", "Regulator", "Hold", "s", why)
    machine.crash()
    record = machine.files / "run/holds.json"
    record.write_text(record.read_text().replace(old, new))
    machine.broker.callers.add("it's")
    machine.start()
    assert listed(machine) == kept
    assert caplog.text.count("its record is damaged") == 2 - len(kept)
    assert machine.chips[LEADER].model.outputs()["ldo2_uv"] == 0


def test_hours_of_use_are_not_lost_without_a_word_or_a_copy(booted, monkeypatch, caplog):
    story = booted(board("SC621A", "poll_ms = 0\n"))
    machine = story.machine
    machine.stop()
    saved = json.dumps({"version": 1, "devices": {LEADER: {"lit_s": "3600"}}})
    (machine.files / "state").mkdir(exist_ok=True)
    (machine.files / "state/history.json").write_text(saved)
    machine.start()
    assert "corrupt hours of use for dut ({'lit_s': '3600'" in caplog.text
    machine.crash()
    with monkeypatch.context() as patch:
        patch.setattr("semlight.state.json_file.read", Mock(side_effect=OSError(errno.EIO, "EIO")))
        machine.start()
    machine.wait(8000)
    assert (machine.files / "state/history.unreadable").read_text() == saved


def test_a_power_cut_at_any_point_of_a_save_leaves_the_old_history_or_the_new(
    booted, monkeypatch, caplog, tmp_path
):
    story = booted(board("SC621A", "poll_ms = 0\n"))
    machine, cuts = story.machine, []
    story.wait(100)
    story.restart(crash=False)
    story.wait(50)

    def cut_at_sync(fd):
        """Until this returns, any part of the file may be missing from the disk."""
        name = os.path.basename(os.readlink(f"/proc/self/fd/{fd}"))
        for size in (0, 30) if name != "state" else (None,):
            cuts.append(shutil.copytree(machine.files / "state", tmp_path / str(len(cuts))))
            if size is not None:
                os.truncate(cuts[-1] / name, size)

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", cut_at_sync)
        machine.stop()
    lit_s = []
    for cut in cuts:
        shutil.rmtree(machine.files / "state")
        shutil.copytree(cut, machine.files / "state")
        machine.start()
        lit_s.append(machine.call(":1.2", path_of(LEADER), "Backlight", "GetUsage")[1]["lit_s"])
        machine.stop()
        assert json.loads((machine.files / "state/history.json").read_text())["version"] == 1
    assert lit_s == pytest.approx([100, 100, 150], abs=2)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("exists", [True, False])
def test_a_read_only_state_directory_costs_one_warning_and_no_light(monkeypatch, caplog, exists):
    with Story(board("SC621A")).machine as machine:
        root = machine.files / "state" if exists else machine.files
        root.mkdir(parents=True)
        # Modes mean nothing to root, and a mount needs rights that a test may lack.
        monkeypatch.setattr("os.access", lambda path, mode: (path, mode) != (root, os.W_OK))
        machine.start()
        machine.wait(1)
        assert machine.chips[LEADER].model.outputs()["backlight_ua"] > 0
        assert caplog.text.count("will not be saved for the next boot") == 1
