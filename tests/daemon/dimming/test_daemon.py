"""The real daemon on a private bus, with files for sensors and a stand-in for logind."""

import json
import os
from functools import partial

import pytest

from semlight.bus import DRIVER, PROPERTIES, Message, Variant
from tests.support.processes import eventually, wait_for
from tests.support.rig import SC5014

PANEL = "[devices.panel]\n" + SC5014
LOGIND = ("org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager")


def backlight(bus, name):
    return bus.get("panel", "Backlight", name)


def test_the_built_in_board_has_a_light_sensor_and_a_thermometer(bus, daemon):
    assert (bus.get("panel", "Ambient", "Lux"), backlight(bus, "Brightness")) == (-1, 500)
    assert bus.get("panel", "Dimming", "Problems") == []
    for member, value in (("SetLux", "nan"), ("SetLux", -1), ("SetCelsius", 1001)):
        assert " reads " in bus.try_call("panel", "SensorSimulator", member, "d", value).stderr

    bus.call("panel", "SensorSimulator", "SetLux", "d", 5000)
    bus.call("panel", "SensorSimulator", "SetCelsius", "d", 70)
    readings = {"celsius": 70, "heat_limit_percent": 60}
    wait_for(lambda: bus.get("panel", "Dimming", "Readings") == readings)
    wait_for(lambda: backlight(bus, "LimitedBy") == "thermal")
    assert (backlight(bus, "Brightness"), backlight(bus, "ChangedBy")) == (1000, "ambient")


def test_a_products_own_config_is_simulated_whatever_this_machine_lacks(bus):
    config = f"""{PANEL}drm_connector = "DSI-9"
        idle.off_s = 0.1
        ambient.sensor = "/sys/bus/i2c/devices/1-0044"
        thermal = {{ sensor = "lm75", start_c = 60, end_c = 80 }}"""
    bus.daemon(config=config)
    assert bus.get("panel", "Dimming", "Problems") == []
    wait_for(lambda: backlight(bus, "ActualBrightness") == 0)
    bus.call("panel", "SensorSimulator", "SetCelsius", "d", 70)
    wait_for(lambda: bus.get("panel", "Dimming", "Readings")["heat_limit_percent"] == 60)


def test_enabled_and_the_users_level_survive_a_reboot_and_the_ambient_level_does_not(bus, tmp_path):
    sensor = tmp_path / "in_illuminance_input"
    sensor.write_text("0")
    config = f'{PANEL}default_brightness = 444\nambient.sensor = "{sensor}"'
    daemon = bus.daemon("--state-dir", tmp_path, config=config)
    assert (backlight(bus, "ActualBrightness"), backlight(bus, "Fading")) == (150, False)
    bus.call("panel", "Ambient", "SetEnabled", "b", "false")
    daemon.stop()

    bus.daemon("--state-dir", tmp_path, config=config)
    assert (bus.get("panel", "Ambient", "Enabled"), backlight(bus, "Brightness")) == (False, 444)


def test_the_users_bend_survives_a_restart_until_auto_on(bus, tmp_path):
    (sensor := tmp_path / "in_illuminance_input").write_text("500")
    start = partial(
        bus.daemon, "--runtime-dir", tmp_path, config=f'{PANEL}ambient.sensor = "{sensor}"'
    )
    daemon = start()
    assert bus.run("semlightctl", "set", "350").returncode == 0
    daemon.stop()
    daemon = start()
    assert backlight(bus, "ActualBrightness") == 350
    assert bus.run("semlightctl", "auto", "on").returncode == 0
    assert backlight(bus, "Brightness") == 700
    daemon.stop()
    assert json.loads((tmp_path / "boot.0.json").read_text())["record"]["ambient"][1] is None


@pytest.mark.parametrize("state", ["hot", "missing", "hung"])
def test_the_heat_limit_holds_at_start_and_no_sensor_holds_up_the_daemon(bus, tmp_path, state):
    sensor = tmp_path / "temp1_input"
    if state == "hot":
        sensor.write_text("90000")
    elif state == "hung":
        os.mkfifo(sensor)
    thermal = f'thermal = {{ sensor = "{sensor}", start_c = 60, end_c = 80 }}'
    daemon = bus.daemon(config=f"{PANEL}default_brightness = 1000\n{thermal}")
    assert backlight(bus, "Fading") is False
    assert bus.outputs("panel")["backlight_ua"] == pytest.approx(20_000, rel=0.01)  # of 100 mA
    if state == "missing":
        (problem,) = bus.get("panel", "Dimming", "Problems")
        assert problem.startswith(f"no thermometer '{sensor}'; present: ")
        assert problem in daemon.log
    assert daemon.stop() == 0


@pytest.mark.parametrize(
    ("table", "rules"), [("", []), ("idle.off_s = 9", ["semlight.dimming.idle.rule"])]
)
def test_what_is_not_configured_is_not_imported(bus, table, rules):
    daemon = bus.daemon(config=PANEL + table, env={"PYTHONPROFILEIMPORTTIME": "1"})
    modules = [line.rpartition("|")[2].strip() for line in daemon.log.splitlines()]
    assert [name for name in modules if name.endswith(".rule")] == rules
    assert ("semlight.dimming.idle" in modules) == bool(table)
    assert "semlight.dimming.sensor_control" not in modules


def test_idle_times_survive_a_reboot_until_they_are_reset(bus, tmp_path):
    corrupt = {"version": 1, "devices": {"panel": {"level": 500, "idle_ms": [10**400, -1]}}}
    (tmp_path / "state.json").write_text(json.dumps(corrupt))
    for found_ms, request in (
        ([0, 600_000], ("SetIdleTimes", "uu", 30_000, 0)),
        ([30_000, 0], ("ResetIdleTimes",)),
        ([0, 600_000], ("ResetIdleTimes",)),
    ):
        daemon = bus.daemon("--state-dir", tmp_path, config=PANEL + "idle.off_s = 600")
        assert bus.get("panel", "Dimming", "IdleTimes") == found_ms
        bus.call("panel", "Dimming", *request)
        assert daemon.stop() == 0


async def test_an_idle_inhibitor_keeps_the_screen_lit_while_logind_lists_it(bus, connect):
    bus.daemon(config=PANEL + "idle.off_s = 0.1")
    logind, blocked = await connect(), ["sleep:idle"]

    def on_message(call):
        if (call.member, call.body) != ("Get", [LOGIND[2], "BlockInhibited"]):
            return False
        logind.send(Message.new_method_return(call, "v", [Variant("s", blocked[-1])]))
        return True

    def block(what):
        blocked.append(what)
        body = [LOGIND[2], {"BlockInhibited": Variant("s", what)}, []]
        logind.send(
            Message.new_signal(LOGIND[1], PROPERTIES, "PropertiesChanged", "sa{sv}as", body)
        )

    async def becomes(limited_by):
        await eventually(lambda: backlight(bus, "LimitedBy") == limited_by)

    await becomes("idle")
    logind.add_message_handler(on_message)
    await logind.request(DRIVER, "RequestName", "su", [LOGIND[0], 0])
    await becomes("")
    block("sleep")
    await becomes("idle")
    block("idle")
    await becomes("")
    logind.disconnect()
    await becomes("idle")
