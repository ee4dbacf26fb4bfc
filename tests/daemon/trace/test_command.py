"""semlightctl trace, against the real daemon."""

import json
import os
import re

import pytest

from tests.system.test_access import NOBODY

from .test_vcd import i2c_transfers, i2c_write


def test_a_request_is_named_with_its_caller_and_its_writes(bus, daemon, tmp_path):
    bus.call("camera/ldo1", "Regulator", "SetEnabled", "b", "true")
    bus.call("camera", "Backlight", "SetBrightness", "u", "1000")

    text = bus.run("semlightctl", "-d", "camera", "trace").stdout
    assert text.startswith("camera: SC621A at 0x37, in seconds since boot\nstart-up\n")
    for expected in (
        r"ldo1.SetEnabled\(true\) from :1.\d+\n.* write 0x03 = 0x06  LDO control: LDO1=6 \(2.8 V\)",
        r"SetBrightness\(1000\) from :1.\d+\n.* write 0x00 = 0x1f .* BL=31 \(25 mA\)",
    ):
        assert re.search(expected, text), text

    path = tmp_path / "camera.vcd"
    result = bus.run("semlightctl", "-d", "camera", "--json", "trace", "--vcd", path)
    writes = [event for event in json.loads(result.stdout)["events"] if event["kind"] == "write"]
    assert (writes[-1]["fields"]["BL"], writes[-1]["cause"]["member"]) == (31, "SetBrightness")
    # The first transfer asks whether a boot loader has woken the chip.
    unanswered, *transfers = i2c_transfers(path)
    assert unanswered.endswith("NACK")
    assert [transfer for transfer in transfers if "read" not in transfer] == [
        i2c_write(0x37, write["register"], write["value"]) for write in writes
    ]

    refused = bus.run("semlightctl", "trace", "--vcd", tmp_path / "missing" / "x.vcd")
    assert refused.returncode == 1
    assert "cannot write" in refused.stderr

    # An offline chip is when the trace is needed most.
    bus.call("camera", "Simulator", "SetResponding", "b", "false")
    assert bus.try_call("camera", "Backlight", "SetBrightness", "u", "5").returncode
    assert "FAILED: simulated bus" in bus.run("semlightctl", "-d", "camera", "trace").stdout


def test_the_daemon_does_not_load_what_only_clients_need(bus):
    daemon = bus.daemon(env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert json.loads(bus.call("panel", "Device", "GetTrace"))["events"]
    assert "semlight.trace.recorder" in daemon.log
    assert "semlight_drivers.describe" not in daemon.log


@pytest.mark.skipif(os.getuid() != 0, reason="calls as another user")
def test_it_takes_the_right_to_refresh(bus, daemon):
    in_video = NOBODY | {"extra_groups": ["video"]}
    assert bus.try_call("panel", "Backlight", "SetBrightness", "u", 7, **in_video).returncode == 0
    refused = bus.try_call("panel", "Device", "GetTrace", **in_video)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert re.search("Access denied|manage-device", refused.stderr)
