import errno

import pytest

from semlight.desktop import display
from tests.support.rig import BOARDS, Bench
from tests.support.sysfs import fail_reads


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(display, "CONNECTORS", tmp_path)
    with Bench(BOARDS["SC5014"]) as bench:
        yield bench


def blanked(tmp_path, name):
    (tmp_path / f"card0-{name}").mkdir()
    (file := tmp_path / f"card0-{name}/dpms").write_text("Off\n")
    return file


def test_a_failed_read_changes_nothing_unless_it_lasts(bench, tmp_path, monkeypatch, caplog):
    file = blanked(tmp_path, "DSI-1")
    task = bench.loop.create_task(display.DisplayFollower(bench.device, bench.light, "DSI-1").run())
    bench.wait(0.3)
    currents_ua = bench.record()
    fail_reads(monkeypatch, file, errno.EAGAIN)
    bench.wait(2)
    assert (any(currents_ua), bench.output(), caplog.messages) == (False, 0, [])

    fail_reads(monkeypatch, file, errno.EIO, times=8)
    bench.wait(1.5)
    assert bench.light.actual == 500
    assert [each.code for each in bench.device.problems.listing()] == ["display-lost"]
    bench.wait(1)
    assert (bench.output(), bench.device.problems.listing()) == (0, [])
    task.cancel()


@pytest.mark.parametrize(
    ("driver", "name", "level"),
    [
        ("rockchip-drm", "eDP-1", 500),
        ("msm_dpu", "eDP-1", 500),
        ("rockchip-drm", "DSI-1", 0),
        ("i915", "eDP-1", 0),
    ],
)
def test_a_panel_in_self_refresh_stays_lit_until_its_connector_is_disabled(
    bench, tmp_path, driver, name, level
):
    (enabled := blanked(tmp_path, name).with_name("enabled")).write_text("enabled\n")
    (tmp_path / "card0/device").mkdir(parents=True)
    (tmp_path / "card0/device/driver").symlink_to(tmp_path / "drivers" / driver)
    task = bench.loop.create_task(display.DisplayFollower(bench.device, bench.light, name).run())
    bench.wait(1)
    assert bench.light.actual == level
    enabled.write_text("disabled\n")
    bench.wait(1)
    assert bench.output() == 0
    task.cancel()


@pytest.mark.parametrize(
    ("simulated", "problem"),
    [(False, ("display-lost", "error")), (True, ("not-simulated", "notice"))],
)
def test_a_missing_display_is_a_problem_until_it_appears(bench, tmp_path, simulated, problem):
    blanked(tmp_path, "HDMI-A-1")
    follower = display.DisplayFollower(bench.device, bench.light, "DSI-1", simulated=simulated)
    task = bench.loop.create_task(follower.run())
    bench.wait(1)
    (found,) = bench.device.problems.listing()
    assert ((found.code, found.severity), bench.light.actual) == (problem, 500)
    assert found.text.endswith("present: HDMI-A-1")
    blanked(tmp_path, "DSI-1")
    bench.wait(1)
    assert (bench.device.problems.listing(), bench.light.actual) == ([], 0)
    task.cancel()
