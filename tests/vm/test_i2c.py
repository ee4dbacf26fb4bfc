"""The bytes that reach each I2C chip, against the register maps in the datasheets."""

from pathlib import Path

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import (
    ADAPTER,
    RESET_VALUES,
    SC621A,
    SC5014,
    SC5014A,
    level_for,
    light_of,
    replay_light,
)
from tests.vm.rig.service import camera, panel
from tests.vm.rig.system import run, wait_for


def test_sc5014_is_enabled_and_dimmed_before_anything_else(service, gpio, trace):
    service.start(boards.STANDARD)
    panel.wait_until("online")

    writes = trace.writes(SC5014)
    enabled = trace.levels(gpio.number("PANEL_EN"))[-1]
    assert enabled.level == 1
    assert enabled.time_us < writes[0].time_us
    lights = replay_light(RESET_VALUES[SC5014], writes)
    assert max(lights) == lights[-1] == light_of(500)

    # Soft start: full duty at no current, for at least its 8 ms.
    pairs = [(write.register, write.value) for write in writes]
    full = pairs.index((0x03, 0x03))
    assert pairs[0] == (0x02, 0x00)
    assert pairs[full - 1 : full + 3] == [(0x04, 0xFF), (0x03, 0x03), (0x04, 0xFF), (0x03, 0x00)]
    assert writes[full + 2].time_us - writes[full + 1].time_us >= 8000


def test_sc5014_is_shut_down_while_dark_and_wakes_without_a_flash(service, bus, gpio, trace):
    service.start(boards.PANEL_WITH_LINES + "shutdown_when_dark = true")
    panel.wait_until("online")
    panel.set(0)
    assert trace.levels(gpio.number("PANEL_EN"))[-1].level == 0

    bus.power_cycle()  # the stub knows nothing of EN
    panel.set(40)
    woke = trace.levels(gpio.number("PANEL_EN"))[-1]
    assert woke.level == 1
    writes = [write for write in trace.writes(SC5014) if write.time_us > woke.time_us]
    lights = replay_light(RESET_VALUES[SC5014], writes)
    assert max(lights) == lights[-1] == light_of(40)


@pytest.mark.parametrize("level", [1000, 730, 40, 0])
def test_sc5014_reaches_a_level_without_overshoot(standard, bus, trace, level):
    before = bus.registers(SC5014)
    panel.set(level)

    lights = replay_light(before, trace.writes(SC5014))
    assert lights[-1] == light_of(level)
    assert max(lights) <= max(level, 500) / 1000 + 0.004


def test_sc5014_fades_in_hardware(standard, bus, trace):
    panel.backlight.call("Fade", "uu", 900, 1000)
    wait_for(lambda: panel.backlight["Fading"], False)

    assert any(value & 0x80 for value in trace.written(SC5014, 0x09))
    assert len(trace.writes(SC5014)) <= 16
    assert bus.panel_light() == light_of(900)


def test_flt_edge_is_reported_logged_and_cleared(standard, service, bus, gpio, trace):
    bus.poke(SC5014, 0x00, 0x11)  # LED_OPEN, FAULT
    gpio.pull("PANEL_FLT", 0)
    try:
        wait_for(lambda: panel.faults["Active"], ["led-open"])
        wait_for(lambda: service.journal("SEMLIGHT_DEVICE=panel", "SEMLIGHT_FAULT=led-open"))
    finally:
        gpio.pull("PANEL_FLT", 1)

    # On the stub, the write of CLF also wipes the flags, as it does on the chip.
    panel.faults.call("Clear")
    assert 0x80 in trace.written(SC5014, 0x00)
    assert [edge.level for edge in trace.levels(gpio.number("PANEL_EN"))] == [0, 1]
    assert panel.faults["Active"] == []
    assert bus.panel_light() == light_of(500)


@pytest.mark.parametrize(("current_ma", "code"), [(25, 0x1F), (17, 0x1B), (5, 0x09), (0.5, 0x00)])
def test_sc621a_current(standard, trace, current_ma, code):
    camera.set(level_for(current_ma))
    assert trace.written(SC621A, 0x00)[-1] & 0x3F == code


def test_sc621a_is_dark_by_its_enables_and_uses_only_wired_sinks(standard, trace):
    camera.set(0)
    camera.set(500)
    assert trace.written(SC621A, 0x01) == [0b0000, 0b1011]


def test_sc621a_ldos_share_a_register(standard, trace):
    camera.ldo1.call("SetEnabled", "b", "true")
    camera.ldo2.call("SetEnabled", "b", "true")
    camera.ldo1.call("SetVoltage", "u", 3_000_000)
    camera.ldo1.call("SetEnabled", "b", "false")
    camera.ldo1.call("SetVoltage", "u", 2_800_000)
    assert trace.written(SC621A, 0x03)[:4] == [0x06, 0x16, 0x14, 0x10]


def test_silent_reset_is_noticed_and_the_default_curve_is_perceptual(service, bus):
    service.start(boards.PANEL.replace('curve = "linear"', ""))
    # Half of full lightness is 18.4 % of full luminance.
    wait_for(bus.panel_light, light_of(184))
    service.systemctl("freeze")
    bus.power_cycle()
    service.systemctl("thaw")
    wait_for(bus.panel_light, light_of(184))


def test_sc5014a_takes_current_by_i2c_and_duty_by_host_pwm(service, controllers, trace):
    chip = Path("/sys/class/pwm/pwmchip0")
    if (chip / "pwm0").exists():
        (chip / "unexport").write_text("0")
    service.start(f"""
        [devices.panel]
        chip = "SC5014A"
        i2c_bus = "{ADAPTER}"
        i2c_address = {SC5014A}
        riset_kohm = 25.5
        curve = "linear"
        pwm = "pwmchip0:0"
        pwm_hz = 10000
    """)
    panel.wait_until("online")

    for level in (1000, 333, 15):
        run("semlightctl", "set", level)
        pwm = trace.fields("test_pwm_apply")[-1]
        assert (pwm["period_ns"], pwm["enabled"]) == ("100000", "1")
        duty = int(pwm["duty_ns"]) / 100_000
        assert trace.written(SC5014A, 0x02)[-1] / 31 * duty == light_of(level)
    assert {write.register for write in trace.writes(SC5014A)} <= {0x00, 0x02}
