"""semlight.service under the real systemd."""

import os
import re
import signal
from pathlib import Path

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import ADAPTER, light_of
from tests.vm.rig.service import CONFIG, NAME, STATE, panel, unit_property
from tests.vm.rig.system import output, read, run, stays, wait_for


def test_units_are_valid():
    units = (f"semlight{part}.service" for part in ("", "-files", "-park", "-soft-reboot"))
    result = run("systemd-analyze", "verify", "--man=no", *units)
    assert result.stdout + result.stderr == ""


def test_exposure_is_low(capsys):
    verdict = output("systemd-analyze", "security", "semlight.service").splitlines()[-1]
    exposure = float(re.search(r"\d+\.\d", verdict)[0])
    with capsys.disabled():
        print(f"(exposure {exposure})", end=" ")
    assert exposure < 1.0


def test_the_name_is_owned_by_an_unprivileged_process(service):
    service.start(boards.STANDARD)
    assert f"PID={service.pid}" in output("busctl", "status", NAME).splitlines()

    process = Path("/proc", str(service.pid))
    assert process.owner() == "semlight"
    assert "CapBnd:\t0000000000000000" in read(process / "status")
    assert service["StatusText"]


def test_a_command_straight_after_the_start_works(service, bus):
    service.prepare(boards.PANEL + "default_brightness = 100")
    run("sh", "-c", "systemctl start semlight && semlightctl set 50%")
    assert bus.panel_light() == light_of(500)


def test_a_call_starts_the_service(standard, service, bus):
    service.systemctl("stop")
    run(*panel.backlight.dbus_send("SetBrightness", "uint32:250"), user="viewer")
    assert bus.panel_light() == light_of(250)
    wait_for(lambda: service["ActiveState"], "active")


def test_it_runs_where_the_level_cannot_be_saved_and_says_so(service, bus):
    service.prepare(boards.PANEL)
    run("mount", "--bind", "--read-only", STATE.parent, STATE.parent)
    try:
        service.systemctl("start")
        panel.set(420)
        assert bus.panel_light() == light_of(420)
        wait_for(lambda: "is read-only" in service.messages())
    finally:
        service.stop_quickly()
        run("umount", STATE.parent)


def test_bad_config_is_explained_and_not_retried(service):
    service.prepare(boards.PANEL.replace("riset_kohm", "riset_kohms"))
    assert service.systemctl("start", check=False).returncode

    assert service["ExecMainStatus"] == "2"
    assert str(CONFIG) in service.messages()
    assert "riset_kohms" in service.messages()
    stays(lambda: service["SubState"], "failed", duration_s=3)
    assert service["NRestarts"] == "0"


def test_watchdog_is_fed_and_replaces_a_hung_daemon(service, bus, drop_in):
    drop_in("WatchdogSec=8s")
    service.start(boards.PANEL)
    pid, first_fed = service.pid, service["WatchdogTimestampMonotonic"]
    wait_for(lambda: int(service["WatchdogTimestampMonotonic"]) - int(first_fed) > 3_000_000)
    assert service.pid == pid

    os.kill(pid, signal.SIGSTOP)
    service.wait_for_successor(pid)
    assert "Watchdog timeout" in output("journalctl", "--unit=semlight", "--lines=200")
    panel.set(120)
    assert bus.panel_light() == light_of(120)


def test_a_burst_of_crashes_is_not_given_up(service, bus, drop_in):
    service.prepare(boards.PANEL)
    crash = Path("/run/semlight-crash")
    crash.touch()
    # The guest is too slow for the default limit of five starts in 10 s, so one is enough here.
    drop_in(
        f"ExecStartPre=+/usr/bin/test ! -e {crash}\nExecStopPost=\nRestartSec=0\n"
        "[Unit]\nStartLimitBurst=1"
    )
    service.systemctl("start", check=False)
    wait_for(lambda: int(service["NRestarts"]) > 3)
    crash.unlink()
    service.wait_for_successor(0)
    panel.wait_until("online")


def test_the_journal_explains_a_problem(service):
    service.start(boards.PANEL.replace(ADAPTER, "no such adapter"))
    entry, *_ = wait_for(
        lambda: service.journal("SEMLIGHT_PROBLEM=offline", "SEMLIGHT_DEVICE=panel")
    )
    explanation = output("journalctl", "--dump-catalog", entry["MESSAGE_ID"])
    assert "Subject:" in explanation
    shown = output("journalctl", "--catalog", "--lines=1", f"MESSAGE_ID={entry['MESSAGE_ID']}")
    assert "Subject:" in shown


@pytest.fixture
def data_partition(service):
    """The example drop-in, and a unit for /data that fails until it is given a file system."""
    units = Path("/run/systemd/system")
    example = Path("/usr/share/doc/semlight/examples/data-partition.conf")
    drop_in = units / "semlight.service.d/data-partition.conf"
    drop_in.parent.mkdir(exist_ok=True)
    drop_in.write_text(example.read_text())

    def format_as(kind):
        (units / "data.mount").write_text(f"[Mount]\nWhat=data\nWhere=/data\nType={kind}\n")
        run("systemctl", "daemon-reload")

    service.prepare(boards.PANEL)
    yield format_as
    service.systemctl("stop")
    run("systemctl", "stop", "data.mount")
    run("rm", "-r", drop_in, units / "data.mount", "/data")
    run("systemctl", "daemon-reload")


def test_state_goes_to_a_data_partition_and_a_broken_one_leaves_the_screen_lit(
    service, bus, data_partition
):
    data_partition("ext4")
    service.systemctl("start")
    assert unit_property("data.mount", "ActiveState") == "failed"
    wait_for(bus.panel_light)

    data_partition("tmpfs")
    service.systemctl("restart")
    panel.set(321)
    service.stop_quickly()
    assert Path("/data").is_mount()
    assert "321" in read("/data/semlight/state.json")
