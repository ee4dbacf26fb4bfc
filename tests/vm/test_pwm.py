"""A host PWM through the real /sys/class/pwm, by its controller's name and in both polarities."""

from pathlib import Path

import pytest

from tests.vm.rig.chips import ADAPTER, SC5014A, light_of
from tests.vm.rig.service import panel
from tests.vm.rig.system import read, settle_udev

CHIP = Path("/sys/class/pwm/pwmchip0")


@pytest.fixture
def channel(service, controllers):
    service.stop_quickly()
    if not (CHIP / "pwm0").exists():
        (CHIP / "export").write_text("0")
        settle_udev()
    yield CHIP / "pwm0"
    service.stop_quickly()
    for name, value in (("enable", "0"), ("duty_cycle", "0"), ("polarity", "normal")):
        (CHIP / "pwm0" / name).write_text(value)


@pytest.mark.parametrize(
    ("inverter", "left", "running"),
    [(False, "inversed", 0), (True, "normal", 0), (True, "inversed", 1)],
)
def test_set_up_goes_dark_at_once_and_the_light_follows(
    service, channel, trace, inverter, left, running
):
    def lights():
        for state in trace.fields("test_pwm_apply"):
            active = int(state["enabled"]) * int(state["duty_ns"]) / int(state["period_ns"])
            yield 1 - active if int(state["inversed"]) != inverter else active

    state = {"duty_cycle": 0, "period": 900_000, "polarity": left, "enable": running}
    for name, value in state.items():
        if read(channel / name) != str(value):
            (channel / name).write_text(str(value))
    service.start(f"""
        [devices.panel]
        chip = "SC5014A"
        i2c_bus = "{ADAPTER}"
        i2c_address = {SC5014A}
        riset_kohm = 25.5
        curve = "linear"
        pwm = {{ channel = "test_controllers:0", inverted = {str(inverter).lower()} }}
    """)
    panel.wait_until("online")

    first_write_us = trace.writes(SC5014A)[0].time_us
    set_up = sum(event.time_us < first_write_us for event in trace.events("test_pwm_apply"))
    assert set(list(lights())[:set_up]) == {0}
    panel.set(333)
    assert trace.written(SC5014A, 0x02)[-1] / 31 * list(lights())[-1] == light_of(333)
