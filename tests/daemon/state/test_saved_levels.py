"""state.json: what comes back after a reboot, and what a bad file or disk costs."""

import json
from contextlib import contextmanager

import pytest

from semlight.state.saved_levels import SavedLevels
from tests.support.rig import BOARDS, SC621A, Bench
from tests.support.virtual import InlineWorker


@contextmanager
def booted(directory, keys="", others=()):
    with Bench(BOARDS["SC5014"] + keys, start=False) as bench:
        bench.saved = SavedLevels(directory, [*others, bench.device])
        bench.saved._worker = InlineWorker("state", bench.clock)
        bench.saved.restore()
        bench.wait(0.1)
        yield bench


def write(directory, devices):
    (directory / "state.json").write_text(json.dumps({"version": 1, "devices": devices}))


def stored(directory):
    return json.loads((directory / "state.json").read_text())["devices"]


@pytest.mark.parametrize(
    ("entry", "keys", "level", "warns"),
    [
        ({"level": 0}, "restore_floor = 0", 0, False),
        ({"level": 0}, "", 10, False),
        ({"level": 0}, "min_brightness = 200", 200, False),
        ({"level": 0}, "min_brightness = 200\nrestore_floor = 10", 10, False),
        ({"level": 30}, 'kernel_backlight = "panel"', 100, False),
        ({"level": 1000}, "", 1000, False),
        ({"level": 300}, "restore = false", 500, False),
        (None, "", 500, False),
        *(({"level": bad}, "", 500, True) for bad in (-1, 1001, True, "7", 2.5, None)),
    ],
)
def test_the_level_at_boot(tmp_path, caplog, entry, keys, level, warns):
    write(tmp_path, {"dut": entry} if entry else {})
    with booted(tmp_path, keys) as bench:
        assert (bench.light.level, bench.light.chosen_level) == (level, level)
    assert ("corrupt level" in caplog.text) == warns


def test_a_device_without_a_backlight_hides_no_other(tmp_path):
    write(tmp_path, {"dut": {"level": 70}})
    no_leds = Bench(SC621A.replace("[1, 2, 4]", "[]") + "ldo1 = { volts = 2.8 }")
    with no_leds, booted(tmp_path, others=[no_leds.device]) as bench:
        assert bench.light.level == 70


@pytest.mark.parametrize(
    "text",
    [
        "[]",
        '{"version": 2, "devices": {}}',
        '{"version": 1}',
        '{"version": 1, "devices": {"a": 1}}',
    ],
)
def test_a_file_that_is_not_ours_is_set_aside(tmp_path, text):
    (tmp_path / "state.json").write_text(text)
    with booted(tmp_path) as bench:
        assert bench.light.level == 500
    assert (tmp_path / "state.unreadable").read_text() == text


def test_only_a_change_is_written_and_other_devices_are_kept(tmp_path):
    write(tmp_path, {"gone": {"level": 3}})
    with booted(tmp_path) as bench:
        bench.do(bench.saved.save)
        assert stored(tmp_path) == {"gone": {"level": 3}}
        bench.set(40)
        bench.do(bench.saved.save)
        assert stored(tmp_path) == {"gone": {"level": 3}, "dut": {"level": 40}}
        (tmp_path / "state.json").unlink()
        bench.do(bench.saved.save)
    assert not list(tmp_path.iterdir())


def test_a_save_that_failed_is_logged_once_and_made_up_for(tmp_path, caplog):
    directory = tmp_path / "var/lib/semlight"
    with booted(directory) as bench:
        for level, warnings in ((40, 1), (60, 2)):
            bench.set(level)
            (blocker := directory / "state.new").mkdir(parents=True)
            for _ in range(3):
                bench.do(bench.saved.save)
            blocker.rmdir()
            bench.do(bench.saved.save)
            assert stored(directory) == {"dut": {"level": level}}
            assert caplog.text.count("cannot save") == warnings


def test_a_missing_directory_is_made(tmp_path):
    with booted(tmp_path / "var/lib") as bench:
        bench.set(40)
        bench.do(bench.saved.save)
    assert stored(tmp_path / "var/lib") == {"dut": {"level": 40}}
