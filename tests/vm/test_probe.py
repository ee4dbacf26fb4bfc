"""semlight-probe check as installed, on the kernel's buses and beside the real service."""

import json
import re
import subprocess

import pytest

from semlight_drivers import LineSpec, LinuxLinks
from tests.vm.rig import boards
from tests.vm.rig.chips import SC621A, SC5014, SC5014A, light_of
from tests.vm.rig.service import CONFIG, panel
from tests.vm.rig.system import DEADLINE_S, read, run, wait_for


def check(*options):
    result = run("semlight-probe", "check", "--json", *options, check=False)
    findings = json.loads(result.stdout)
    assert result.returncode == any(finding["result"] == "failed" for finding in findings)
    return {(f["device"], f["check"]): f"{f['result']}: {f['detail']}" for f in findings}


def test_it_refuses_to_run_beside_the_service(standard, trace):
    result = run("semlight-probe", "check", check=False)
    assert result.returncode == 2
    assert "systemctl stop semlight" in result.stderr
    assert trace.events() == []


def test_it_walks_a_board_and_switches_nothing_on(service, bus, gpio, trace):
    service.prepare(f'{boards.PANEL_WITH_LINES}pwmi_gpio = "SPARE"\n{boards.CAMERA}')
    gpio.pull("SPARE", 0)
    trace.clear()
    findings = check()

    failed = {key: text for key, text in findings.items() if text.startswith("failed")}
    # The stub knows nothing of EN, and so is a board on which that pin is tied high.
    assert set(failed) == {("panel", "enable"), ("camera", "enable")}, failed
    assert "the pin is tied high" in failed["panel", "enable"]
    assert findings["panel", "bits"].startswith("ok")
    assert findings["panel", "flt"].startswith("ok")
    assert {edge.level for edge in trace.levels(gpio.number("SPARE"))} == {0}
    assert set(trace.written(SC621A, 0x01)) == {0}
    assert trace.written(SC621A, 0x03) == []
    assert bus.panel_light() == 0
    assert service["ActiveState"] == "inactive"


def test_it_finds_a_chip_on_another_bus_by_reading_alone(service, bus, trace):
    service.prepare(boards.PANEL)
    CONFIG.write_text('[devices.panel]\nchip = "SC5014"\ni2c_bus = 99\nriset_kohm = 25.5')
    trace.clear()
    assert "--search" in check()["panel", "answer"]
    assert trace.events() == []
    findings = check("--search")

    assert "no such bus" in findings["panel", "i2c_bus"]
    assert f"0x2f on {bus.node} looks like an SC5014" in findings["panel", "answer"]
    assert [trace.writes(address) for address in (SC5014, SC5014A, SC621A)] == [[], [], []]


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("options", [(), ("--search",)])
def test_en_that_is_found_high_never_falls_while_the_chip_is_silent(
    service, bus, gpio, trace, driven, options
):
    service.prepare(boards.CAMERA)
    CONFIG.write_text(CONFIG.read_text().replace("\nchip", "\ni2c_address = 0x38\nchip"))
    gpio.pull("CAMERA_EN", 1)
    with LinuxLinks() as links:  # gpio-sim keeps a released line's direction
        line = LineSpec("CAMERA_EN"), "EN"
        links.output(*line).set(True) if driven else links.input(*line).level()
    trace.clear()
    findings = check(*options)
    edges = trace.levels(gpio.number("CAMERA_EN"))
    gpio.pull("CAMERA_EN", 0)

    assert findings["camera", "answer"].startswith("failed")
    assert edges == []


def test_a_fixture_gets_a_record_and_a_dark_panel(service, bus, gpio, trace):
    service.prepare(boards.PANEL)
    bus.poke(SC5014, 0x00, 0x40)  # PLL_RDY, which the stub does not set by itself
    trace.clear()
    findings = check("--lit", "--yes")
    assert findings["panel", "light"].startswith("ok"), findings
    assert max(trace.written(SC5014, 0x02)) == 1
    assert bus.panel_light() == 0


def test_the_service_cannot_start_during_a_check_and_can_after_it(service, bus):
    service.prepare(boards.PANEL)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(["semlight-probe", "check", "--lit"], text=True, **pipes) as probe:
        asked = ""
        while not asked.endswith("[y/n]"):  # then it waits, with the lock
            asked += (character := probe.stderr.read(1))
            assert character, asked + probe.stdout.read()
        command = "semlightd", "--wait-for-bus", "--bus", "unix:path=/none"
        refused = run(*command, check=False, timeout_s=DEADLINE_S)
        probe.communicate()
    assert (refused.returncode, probe.returncode) == (1, 1)
    assert "/run/semlightd/lock" in refused.stderr
    service.systemctl("start")  # although root has made its directory and its lock


def test_the_bring_up_guide_leads_from_its_config_to_first_light(service, bus, gpio):
    guide = read("/usr/share/doc/semlight/bring-up.md").split("## 4.")[1]
    (config,) = re.findall(r"```toml\n(.*?)```", guide, re.DOTALL)
    config = config.replace("i2c_bus = 1", f'i2c_bus = "{bus.node}"')
    for offset, line in ((17, "PANEL_EN"), (18, "PANEL_FLT"), (19, "SPARE")):
        config = config.replace(f"gpiochip0:{offset}", line)
    service.start("")  # as installed
    CONFIG.write_text(config)
    gpio.pull("SPARE", 0)

    commands = re.findall(r"^(?:\$ )?(?:sudo )?((?:semlight|systemctl).*)", guide, re.MULTILINE)
    assert len(commands) == 7
    for command in commands:
        # The stub's EN does nothing, which check reports. Nobody answers --lit.
        result = run(*command.split(), check=False)
        assert result.returncode == command.startswith("semlight-probe"), result
    wait_for(lambda: panel.backlight["Fading"], False)
    # 30 % of full lightness is 6.2 % of full luminance, of the 19.3 in 99.9 mA that are allowed.
    assert bus.panel_light() == light_of(12)
