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
    assert ["cannot read DSI-1" in text for text in caplog.messages] == [True]
    bench.wait(1)
    assert bench.output() == 0
    task.cancel()


@pytest.mark.parametrize(
    ("driver", "name", "warnings"),
    [
        ("rockchip-drm", "eDP-1", 1),
        ("msm_dpu", "eDP-1", 1),
        ("rockchip-drm", "DSI-1", 0),
        ("i915", "eDP-1", 0),
    ],
)
def test_a_display_that_may_self_refresh_gets_one_warning(
    bench, tmp_path, caplog, driver, name, warnings
):
    blanked(tmp_path, name)
    (tmp_path / "card0/device").mkdir(parents=True)
    (tmp_path / "card0/device/driver").symlink_to(tmp_path / "drivers" / driver)
    task = bench.loop.create_task(display.DisplayFollower(bench.device, bench.light, name).run())
    bench.wait(1)
    assert ["self-refresh" in text for text in caplog.messages] == [True] * warnings
    task.cancel()
