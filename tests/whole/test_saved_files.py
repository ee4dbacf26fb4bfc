"""The daemon's own files, when they are damaged, cut short, late or cannot be written."""

import errno
import json
import os
import shutil
from unittest.mock import Mock

import pytest

from tests.support.processes import ROOT, path_of
from tests.support.rig import BOARDS

from .machine import Machine
from .scripts import board
from .stage import LEADER

HOLDER = ":1.9"
QUIET = board("SC621A", "poll_ms = 0\n")
IDLE = "idle = { dim_s = 60, wake_on = [] }\n"


def listed(machine):
    holds = machine.call(":1.2", ROOT, "Manager", "ListHolds")[1]
    return [hold["cookie"].value for hold in holds]


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ('[2, "sim', '[-2, "sim', [1]),
        ('[2, "sim', '[4294967296, "sim', [1]),
        ('[2, "sim', '[1, "sim', [1]),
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
    assert caplog.text.count("is damaged") == 2 - len(kept)
    assert machine.chips[LEADER].model.outputs()["ldo2_uv"] == 0


def write_state(machine, name, devices):
    (machine.files / "state").mkdir(parents=True, exist_ok=True)
    (machine.files / f"state/{name}.json").write_text(
        json.dumps({"version": 1, "devices": devices})
    )


def stored(machine, name):
    return json.loads((machine.files / f"state/{name}.json").read_text())["devices"]


def level_of(machine, name=LEADER):
    return machine.get(path_of(name), "Backlight", "Brightness")


def lit_s(machine, name=LEADER):
    return machine.call(":1.2", path_of(name), "Backlight", "GetUsage")[1]["lit_s"]


def request(machine, *call, name=LEADER):
    assert machine.call(":1.2", path_of(name), *call)[0] is None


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
        ({}, "", 500, False),
        *(({"level": bad}, "", 500, True) for bad in (-1, 1001, True, "7", 2.5, None)),
    ],
)
def test_the_level_at_boot(caplog, entry, keys, level, warns):
    with Machine(board("SC621A", keys + "\n")) as machine:
        write_state(machine, "state", {LEADER: entry})
        machine.start()
        assert level_of(machine) == level
    assert ("is corrupt" in caplog.text) == warns


def test_files_that_are_not_ours_are_set_aside_and_the_oldest_are_kept():
    texts = (
        "[]",
        '{"version": 2, "devices": {}}',
        '{"version": 1}',
        '{"version": 1, "devices": {"a": 1}}',
        "?",
    )
    with Machine(QUIET) as machine:
        (machine.files / "state").mkdir(parents=True)
        for text in texts:
            (machine.files / "state/state.json").write_text(text)
            machine.start()
            assert level_of(machine) == 500
            machine.stop()
        aside = sorted((machine.files / "state").glob("state.unreadable*"))
        assert [file.read_text() for file in aside] == [*texts[:3], "?"]


def test_a_fifo_in_a_files_place_is_set_aside():
    with Machine(QUIET) as machine:
        (machine.files / "state").mkdir(parents=True)
        os.mkfifo(machine.files / "state/history.json")
        machine.start()
        machine.wait(5)
        assert stored(machine, "history")[LEADER]["lit_s"] == 3
        (machine.files / "state/history.unreadable").unlink()


def test_a_good_file_that_cannot_be_read_for_a_while_is_not_replaced(monkeypatch):
    with Machine(QUIET) as machine:
        write_state(machine, "history", {LEADER: {"lit_s": 3600}})
        with monkeypatch.context() as patch:
            patch.setattr("os.read", Mock(side_effect=OSError(errno.EIO, "EIO")))
            machine.start()
            machine.wait(200)
            assert machine.problems() == {("", "save-failing")}
        machine.wait(20)
        assert (machine.problems(), lit_s(machine)) == (set(), 3820)
        assert os.listdir(machine.files / "state") == ["history.json"]


@pytest.mark.parametrize(("late_s", "boots"), [(1, 19), (130, 3)])
def test_a_state_directory_that_is_mounted_late_is_merged_on_every_boot(tmp_path, late_s, boots):
    """After 130 s, the daemon has saved to the directory that the mount then hides."""
    with Machine(QUIET) as machine:
        write_state(machine, "history", {LEADER: {"lit_s": 36_000_000}})
        write_state(machine, "state", {LEADER: {"level": 77, "limits": {"night": 50}}})
        shutil.move(machine.files / "state", tmp_path / "partition")
        (machine.files / "state").mkdir()
        for boot in range(1, boots + 1):
            machine.reboot() if boot > 1 else machine.start()
            machine.wait(late_s)
            shutil.move(machine.files / "state", tmp_path / "hidden")
            shutil.move(tmp_path / "partition", machine.files / "state")
            machine.wait(late_s + 2)
            assert level_of(machine) == 77
            assert machine.get(path_of(LEADER), "Backlight", "Limits") == {"night": 50}
            assert lit_s(machine) == 36_000_000 + (2 * late_s + 2) * boot
            machine.stop()
            shutil.move(machine.files / "state", tmp_path / "partition")
            shutil.move(tmp_path / "hidden", machine.files / "state")
    assert sorted(os.listdir(tmp_path / "partition")) == ["history.json", "state.json"]


def test_a_late_file_does_not_undo_what_was_set_since_the_start():
    with Machine(QUIET + IDLE) as machine:
        machine.start()
        request(machine, "Backlight", "SetBrightness", "u", 500)
        write_state(
            machine, "state", {LEADER: {"level": 77, "idle_ms": [0, 0]}, "gone": {"level": 3}}
        )
        machine.wait(5)
        assert (level_of(machine), machine.get(path_of(LEADER), "Dimming", "IdleTimes")) == (
            500,
            [0, 0],
        )
        levels = {name: entry["level"] for name, entry in stored(machine, "state").items()}
        assert levels == {LEADER: 500, "gone": 3}


def test_a_late_file_ends_the_settings_of_the_file_that_it_hides():
    ambient = 'ambient = { sensor = "simulated" }\n'
    with Machine(QUIET + IDLE + ambient) as machine:
        hidden = {"limits": {"night": 20, "eco": 500}, "idle_ms": [0, 0], "ambient": False}
        write_state(machine, "state", {LEADER: hidden})
        machine.start()
        request(machine, "Backlight", "SetLimit", "suu", "battery", 300, 0)
        write_state(machine, "state", {LEADER: {"limits": {"eco": 400}}})
        machine.wait(5)
        limits = machine.get(path_of(LEADER), "Backlight", "Limits")
        assert limits == {"eco": 400, "battery": 300}
        assert machine.get(path_of(LEADER), "Dimming", "IdleTimes") == [60_000, 0]
        assert machine.get(path_of(LEADER), "Ambient", "Enabled")
        saved = stored(machine, "state")[LEADER]
        assert (saved["limits"], saved.keys() & {"idle_ms", "ambient"}) == (limits, set())


@pytest.mark.parametrize("how", ["stop", "crash", "final stop"])
@pytest.mark.parametrize("chosen", [None, 300])
def test_a_restart_just_after_a_late_mount_loses_no_saved_setting(how, chosen):
    with Machine(QUIET + IDLE) as machine:
        machine.start()
        if chosen:
            request(machine, "Backlight", "SetBrightness", "u", chosen)
        if how == "final stop":
            machine.stop()
            machine.leave_unattended()
        saved = {"level": 77, "limits": {"night": 20}, "idle_ms": [0, 0]}
        write_state(machine, "state", {LEADER: saved})
        machine.stop() if how == "stop" else machine.crash()
        machine.start()
        machine.wait(5)
        assert level_of(machine) == stored(machine, "state")[LEADER]["level"] == (chosen or 77)
        assert machine.get(path_of(LEADER), "Backlight", "Limits") == {"night": 20}
        assert machine.get(path_of(LEADER), "Dimming", "IdleTimes") == [0, 0]


def test_what_a_crash_kept_from_the_disk_is_saved_soon_after_the_restart():
    with Machine(QUIET) as machine:
        write_state(machine, "state", {LEADER: {"level": 800}})
        write_state(machine, "history", {LEADER: {"lit_s": 5000}})
        machine.start()
        machine.wait(10)
        request(machine, "Backlight", "SetBrightness", "u", 100)
        request(machine, "Backlight", "SetLimit", "suu", "night", 20, 0)
        request(machine, "Backlight", "ResetUsage")
        machine.crash()
        machine.start()
        machine.wait(4)
        machine.reboot()
        assert level_of(machine) == 100
        assert machine.get(path_of(LEADER), "Backlight", "Limits") == {"night": 20}
        assert lit_s(machine) < 10


def test_a_unit_that_is_always_unplugged_early_counts_most_of_its_hours():
    with Machine(QUIET) as machine:
        machine.start()
        for _ in range(3):
            machine.wait(1200)
            machine.reboot()
        assert 2880 <= lit_s(machine) <= 3600


def test_the_level_and_the_hours_follow_the_wiring():
    def config(**buses):
        table = BOARDS["SC621A"].replace('enable_gpio = "EN"', "poll_ms = 0")
        return "".join(
            f"[devices.{n}]\n" + table.replace("bus = 1", f"bus = {b}") for n, b in buses.items()
        )

    def boot_with(**buses):
        machine.stop()
        machine.configure(config(**buses))
        machine.reboot()
        return {name: (level_of(machine, name), lit_s(machine, name) // 1000) for name in buses}

    with Machine(config(a=1, b=2)) as machine:
        write_state(machine, "state", {"a": {"level": 11}, "b": {"level": 22}})
        write_state(machine, "history", {"a": {"lit_s": 1000}, "b": {"lit_s": 2000}})
        machine.start()
        assert boot_with(a=2, b=1) == {"a": (22, 2), "b": (11, 1)}
        assert boot_with(b=2) == {"b": (22, 2)}
        assert boot_with(x=1, y=2) == {"x": (11, 1), "y": (22, 2)}
        assert boot_with(x=7, y=2) == {"x": (11, 1), "y": (22, 2)}  # the bus has a new number


@pytest.mark.parametrize("reboots", [False, True])
def test_saved_idle_times_end_when_the_configs_times_change(reboots):
    def times_with(idle):
        machine.stop()
        machine.configure(QUIET + idle)
        machine.reboot() if reboots else machine.start()
        return machine.get(path_of(LEADER), "Dimming", "IdleTimes")

    with Machine(QUIET + IDLE) as machine:
        machine.start()
        request(machine, "Dimming", "SetIdleTimes", "uu", 0, 0)
        assert times_with(IDLE) == [0, 0]
        assert times_with(IDLE.replace("60", "30")) == [30_000, 0]
        assert times_with(IDLE) == [60_000, 0]


@pytest.mark.parametrize("how", ["crash", "reboot"])
def test_hours_that_were_reset_stay_reset(how):
    with Machine(QUIET) as machine:
        write_state(machine, "history", {LEADER: {"lit_s": 36_000_000}})
        machine.start()
        machine.wait(500)
        request(machine, "Backlight", "ResetUsage")
        if how == "reboot":
            machine.wait(4)
            machine.reboot()
        else:
            machine.crash()
            machine.start()
        machine.wait(100)
        assert lit_s(machine) == pytest.approx(100, abs=4)


def test_the_bytes_written_at_start_grow_as_the_devices_do(monkeypatch):
    written = []
    for count in 2, 20:
        table = 'chip = "SC621A"\nleds = [1]\nldo1.volts = 2.8\nldo1.boot_on = true\n'
        with Machine(
            "".join(f"[devices.d{n}]\ni2c_bus = {n}\n{table}" for n in range(count))
        ) as machine:
            save = Mock()
            monkeypatch.setattr("semlight.state.boot_file.BootFile.save", save)
            machine.start()
            written.append(sum(len(call.args[0]) for call in save.call_args_list))
    assert 9 < written[1] / written[0] < 11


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
    counted_s = []
    for cut in cuts:
        shutil.rmtree(machine.files / "run")
        shutil.rmtree(machine.files / "state")
        shutil.copytree(cut, machine.files / "state")
        machine.start()
        counted_s.append(lit_s(machine))
        machine.stop()
        assert json.loads((machine.files / "state/history.json").read_text())["version"] == 1
    assert counted_s == pytest.approx([100, 100, 150], abs=2)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_state_directory_that_is_read_only_from_the_start_is_no_problem(
    monkeypatch, from_the_start
):
    with Machine(QUIET) as machine:
        (blocker := machine.files / "state/state.new").mkdir(parents=True)
        if not from_the_start:
            machine.start()
        # Modes mean nothing to root, and a mount needs rights that a test may lack.
        monkeypatch.setattr("os.access", lambda path, mode: path != blocker.parent)
        if from_the_start:
            machine.start()
        request(machine, "Backlight", "SetBrightness", "u", 77)
        machine.wait(30)
        assert machine.problems() == (set() if from_the_start else {("", "save-failing")})
