"""Each switch changes the model as it says. One that did nothing would pass every driver."""

import pytest

from semlight_drivers.sim import MODELS
from tests.support.rig import SC5014, SC5014A, Rig

from .wirings import GATE, INDIRECT, PWM

I2C_MODE = 0x97


def duty(model):
    return round(model.dimming()[0] * 1023)


def after(*steps, read=duty):
    """Write (register, value), wait seconds, or call a function; then look."""

    def experiment(model):
        for step in steps:
            if callable(step):
                step(model)
            elif isinstance(step, tuple):
                model.store(*step)
            else:
                model.clock.sleep(step)
        return read(model)

    return experiment


def register(number):
    return lambda model: model.fetch(number)


def output(model):
    return round(model.outputs()["backlight_ua"])


def answers(model):
    return model.acknowledges(0x2F)


def reset(model):
    model.power_cycle()


def cycle_en(model):
    model.set_pin("EN", False)
    model.set_pin("EN", True)


def brief_over_voltage(model):
    model.set_fault("over-voltage", True)
    model.set_fault("over-voltage", False)


# From full light: the board, what is done, and the outcome without and with the reading.
EXPERIMENTS = {
    "reserved-bits-read-1": (SC5014A, after(read=register(0x00)), 0x00, 0x48),
    "start-up-drops-writes": (SC5014A, after(reset, 0.012, (2, 5), read=register(2)), 5, 31),
    "start-up-is-silent": (SC5014A + GATE, after(reset, 0.005, read=answers), True, False),
    "en-keeps-registers": (SC5014A + GATE, after((2, 20), cycle_en, read=register(2)), 31, 20),
    "idac-fall-trips-short": (SC5014A, after((2, 20), (2, 14), read=register(0)), 0x00, 0x21),
    "idac-0-glows": (SC5014A, after((2, 0), read=output), 0, 200),
    "over-voltage-latches": (SC5014A, after(brief_over_voltage, read=register(0)), 0x00, 0x03),
    "hidden-registers": (SC5014A, after(read=register(0x01)), 0x00, 0xB5),
    "current-as-formula": (SC5014A, after(read=output), 200_000, 99_944),
    "duty-latches-on-low-byte": (SC5014, after((3, 1)), 0x1FF, 0x3FF),
    "duty-latches-on-high-byte": (SC5014, after((4, 0)), 0x300, 0x3FF),
    "duty-waits-for-period": (SC5014, after(0.001, (4, 0)), 0x300, 0x3FF),
    "duty-reads-live": (SC5014, after((9, 0x80), (3, 0), read=register(3)), 0, 3),
    "fade-ignores-new-duty": (SC5014, after((9, 0x80), (3, 0), (3, 2), 1.0), 0x2FF, 0x0FF),
    "i2c-mode-needs-pwmi": (
        SC5014,
        after(reset, (1, I2C_MODE), (9, 0), (3, 3), (4, 0xFF), 1.0, read=output),
        99_944,
        0,
    ),
    "steady-pwmi-not-read": (INDIRECT + PWM, after(), 1023, 0),
}


@pytest.mark.parametrize("name", sorted({*MODELS["SC5014"].READINGS, *MODELS["SC5014A"].READINGS}))
def test_a_switch_has_its_effect(name):
    keys, experiment, *outcomes = EXPERIMENTS[name]
    rigs = [Rig(keys, readings=readings).start(1e6) for readings in ([], [name])]
    assert [experiment(rig.model) for rig in rigs] == outcomes


@pytest.mark.parametrize(("keys", "on_time_s"), [("", 0.008), ("rfset_kohm = 50", 0.004)])
def test_soft_start_counts_only_the_time_for_which_pwmi_is_high(keys, on_time_s):
    model = Rig(SC5014A + PWM + keys).model
    model.set_pin("EN", True)
    model.clock.sleep(5)
    assert model.soft_start_share() == 0
    model.set_pwm(100_000, 1000)
    model.clock.sleep(on_time_s * 100 / 2)
    model.set_pwm(100_000, 0)
    model.clock.sleep(5)
    assert model.soft_start_share() == pytest.approx(0.5)
