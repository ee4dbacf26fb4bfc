import pytest

from semlight.config.load import load_text
from semlight.config.model import ConfigError
from semlight.config.report import describe
from tests.support.rig import SC5014, device_config

LAMP = 'ambient = {{ sensor = "lamp", curve = {} }}'


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("idle = {}", "idle.dim_s: missing; give dim_s, off_s or both"),
        ("idle = 60", "idle: expected a table"),
        ("idle = { dim_s = 0 }", "idle.dim_s: 0 is outside 0.1 to 86400"),
        ("idle = { dim_s = 60, off_s = 30 }", "idle.off_s: must be more than dim_s"),
        ("idle = { dim_s = 1, of_s = 30 }", "did you mean off_s?"),
        ('idle = { dim_s = 1, wake_on = "touch" }', "idle.wake_on: expected a list"),
        ('idle = { dim_s = 1, wake_on = ["mouse"] }', "not one of touch, pointer, keyboard"),
        ("ambient = {}", "ambient.sensor: missing"),
        ('ambient = { sensor = " " }', "ambient.sensor: empty"),
        (LAMP.format("[0, 150]"), "ambient.curve: expected pairs"),
        (LAMP.format("[[0, 150]]"), "needs 2 to 32 points"),
        (LAMP.format("[[0, 150], [nan, 200]]"), "out of range"),
        (LAMP.format("[[-1, 150], [10, 200]]"), "from 0 to 200000"),
        (LAMP.format("[[0, 150], [10, 1001]]"), "0 to 1000"),
        (LAMP.format("[[10, 150], [10, 200]]"), "the lux must rise"),
        (LAMP.format("[[0, 150], [10, 100]]"), "the level must not fall"),
        ('thermal = { sensor = "x", end_c = 80 }', "thermal.start_c: missing"),
        ('thermal = { sensor = "x", start_c = 80, end_c = 80 }', "must be above start_c"),
        ('thermal = { sensor = "x", start_c = 60000, end_c = 80 }', "outside -50 to 200"),
    ],
)
def test_a_mistake_gets_one_message_that_names_it(keys, message):
    with pytest.raises(ConfigError) as caught:
        device_config(SC5014 + keys)
    (only,) = caught.value.messages
    assert message in only


def test_a_device_without_a_backlight_refuses_the_tables():
    with pytest.raises(ConfigError, match="idle: with leds = \\[\\] there is no backlight"):
        device_config(
            'chip = "SC621A"\ni2c_bus = 1\nleds = []\nldo1.volts = 2.8\nidle = { off_s = 1 }'
        )


def test_check_tells_what_was_understood_and_warns():
    tables = """
        idle = { dim_s = 60, off_s = 120.5, wake_on = ["Touch", "touch"] }
        thermal = { sensor = "lm75", start_c = 60, end_c = 80, end_percent = 100 }
    """
    report = "\n".join(describe(load_text(f"[devices.a]\n{SC5014}{tables}", "test")))
    assert "level 100 after 60 s, dark after 120.5 s" in report
    assert " touch, calls" in report
    assert "full current up to 60 C, 100 % from 80 C" in report
    assert "heat limits nothing" in report
