"""A flash that a dead daemon left lit is put out by the record alone."""

import asyncio
import os

import pytest

from semlight.bus import DBusError
from semlight.config.load import load_text
from semlight.config.model import Launch
from semlight.service import Service
from semlight.state.flash_off import force_flashes_off
from semlight.system.reexec import Inheritance
from semlight_drivers import LinuxLinks
from tests.daemon.state.run import CAMERA, FILE, Run


def test_flash_off_says_when_it_has_no_record_to_go_by(tmp_path, caplog):
    assert force_flashes_off(tmp_path)
    (tmp_path / FILE).touch()
    assert not force_flashes_off(tmp_path)
    assert "may still be on" in caplog.text


def test_a_torch_is_put_out_after_a_crash_by_the_record_alone(tmp_path, monkeypatch, caplog):
    with Run(tmp_path) as run:
        run.switch(1, True)
        run.do(run.device.flash.torch, 250_000)
    monkeypatch.setattr(LinuxLinks, "i2c", lambda _, *place: run.links.i2c(*place))
    monkeypatch.setattr("time.sleep", run.clock.sleep)
    run.model.responding = False
    assert not force_flashes_off(tmp_path)
    assert "dut: the flash may still be on" in caplog.text
    run.model.responding = True
    assert force_flashes_off(tmp_path)
    assert (run.output("flash_ua"), run.rails_uv()) == (0, (2_800_000, 0))


def test_a_torch_is_put_out_if_the_run_after_a_reload_cannot_start(tmp_path, monkeypatch):
    with Run(tmp_path) as run:
        run.do(run.device.flash.torch, 250_000)
    monkeypatch.setattr(LinuxLinks, "i2c", lambda _, *place: run.links.i2c(*place))
    config = load_text(f"[devices.dut]\n{CAMERA}", "test")
    launch = Launch(f"unix:path={tmp_path}/absent", False, False, None, tmp_path)
    service = Service(config, launch, Inheritance({}, {}, None, None))
    with pytest.raises(DBusError):
        asyncio.run(service.run())
    os.close(service._lock_fd)
    assert run.output("flash_ua") == 0


@pytest.mark.parametrize("answers", [True, False])
def test_only_a_flash_that_may_be_lit_is_left_on_record_at_exit(tmp_path, answers):
    async def stop():
        await run.device.shut_down()
        run.state.close()

    with Run(tmp_path) as run:
        run.do(run.device.flash.torch, 250_000)
        run.model.responding = answers
        run.do(stop)
    assert ("flash_off" in (tmp_path / FILE).read_text()) == (not answers)
