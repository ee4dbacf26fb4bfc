import re

import pytest

from semlight.config.load import load_file, load_text
from semlight.config.model import ConfigError
from semlight.config.report import describe
from semlight_drivers import PwmSpec
from tests.support import rig as boards
from tests.support.rig import BOARDS

CLEAN = """# Température
[devices.camera]
chip = "SC621A"
i2c_bus = 1
i2c_address = 0x37
leds = [1, 2, 4]
[devices.camera.ldo1]
volts = 2.8
"""


def messages(text):
    with pytest.raises(ConfigError) as raised:
        load_text(text, "my.toml")
    return raised.value.messages


@pytest.fixture
def load(tmp_path):
    def load(data):
        (tmp_path / "my.toml").write_bytes(data)
        return load_file(tmp_path / "my.toml").devices

    return load


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    **{
        name: CLEAN.encode(name)
        for name in (
            "utf-16",
            "utf-16-le",
            "utf-16-be",
            "utf-32",
            "utf-32-le",
            "utf-32-be",
            "latin-1",
        )
    },
    "utf-32-be-with-mark": ("\ufeff" + CLEAN).encode("utf-32-be"),
    "utf-16-le-with-a-zero-byte-third": ("#一\n" + CLEAN).encode("utf-16-le"),
    "two-marks": ("\ufeff" + CLEAN).encode("utf-8-sig"),
    "dots-in-a-comment": (CLEAN + "# don't " + "[." * 20).encode(),
    "lower-case": CLEAN.replace("SC621A", "sc621a").encode(),
    "ordering-code": CLEAN.replace("SC621A", "SC621AULTRT").encode(),
    "quoted-hex": CLEAN.replace("0x37", '"0x37"').encode(),
    "quoted-volts": CLEAN.replace("2.8", '"2.8"').encode(),
}


@pytest.mark.parametrize("data", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(load, data):
    (device,) = load(data)
    assert (device.chip, device.settings.address, device.settings.ldo1.volts) == (
        "SC621A",
        0x37,
        2.8,
    )
    assert load(CLEAN.encode()) == (device,)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            CLEAN.replace("2.8", "2,8").encode(),
            "line 8.*'volts = 2,8'; write decimals with a point",
        ),
        (CLEAN.replace("2.8", '"2,8"').encode(), "ldo1.volts: '2,8' is ambiguous"),
        (CLEAN.replace("2.8", "2800").encode(), "ldo1.volts: .*millivolts, write 2[.]8$"),
        (CLEAN.replace("2.8", "2.8 V").encode(), "line 8.*without its unit"),
        (CLEAN.replace('"SC621A"', "SC621A").encode(), "line 3.*put text in quotes"),
        ((CLEAN + 'label = "café"').encode("latin-1"), "ldo1.label: not UTF-8"),
        (CLEAN.encode() + 'label = "表示"'.encode("cp932"), "not UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        (b"#" * (2**20 + 1), "limit of 1 MiB"),
        (b"a = " + b"[" * 100_000, "too deeply nested"),
        (b"#\n" + b"a." * 20_000 + b"a = 1", "line 2 is too deeply nested.* 8 dotted parts"),
        (b"[" + b'"#".' * 8 + b"a]", "too deeply nested"),
        (b"a = { b = '''x'''', " + b"a . " * 8 + b"a = 1 }", "too deeply nested"),
        (b"a = " + b"{a=" * 200, "Invalid value"),
        (b"a." * 7 + b"a = 1", "a: unknown key"),
        (b'["' + b"a." * 101 + b'"]', "over the limit of 200 characters"),
        (b"keys = " + b"9" * 5000, "too long"),
        (b"".join(b"[devices.d%d]\n" % n for n in range(257)), "257 is over the limit of 256"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_too_large_is_named(load, data, message):
    with pytest.raises(ConfigError, match=f"my.toml: .*{message}"):
        load(data)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('chip = "SC5015"', "chip: 'SC5015' is not known; valid: SC5014, SC5014A, SC621A"),
        (boards.SC5014 + "riset_kohms = 1", "riset_kohms: unknown key; did you mean riset_kohm?"),
        (boards.SC5014 + "leds = [1]", "leds: the SC5014 has no such setting; it is for SC621A"),
        (boards.SC5014A + "phase_shift = true", "phase_shift: the SC5014A has no such setting"),
        (boards.SC5014 + "i2c_address = 0x5E", "i2c_address: .*8-bit form.* 0x2f"),
        (boards.SC621A + "i2c_address = 0x6F", "i2c_address: .*8-bit form.* 0x37"),
        (boards.SC621A + "i2c_address = 0x80", "i2c_address: 0x80 is outside"),
        (boards.SC5014 + 'curve = "log"', "curve: 'log' is not one of perceptual, linear"),
        (boards.SC5014 + 'keys = "never"', "keys: this key belongs at the top"),
        (BOARDS["SC621A"].replace("software", "sofware"), "flash_trigger: 'sofware' is not one"),
        (boards.SC5014 + "step = 0", "step: 0 is outside 1 to 1000"),
        (boards.SC5014 + "step = true", "step: expected a number, not true"),
        (boards.SC5014 + "pwm_hz = nan", "pwm_hz: nan is out of range"),
        (boards.SC5014 + "pwm_hz = 25000", "pwm_hz: over 20000 needs"),
        (boards.SC5014 + "max_current_ma = 3", "max_current_ma: the smallest peak current is 3.22"),
        (boards.SC5014 + 'kernel_backlight = "../x"', "kernel_backlight: expected the name"),
        (boards.SC5014 + 'pwmi_gpio = "EN"', "pwmi_gpio: EN is already used by .*enable_gpio"),
        (
            boards.SC5014 + 'pwmi_gpio = { line = "A", invert = true }',
            "pwmi_gpio.invert: .*inverted",
        ),
        (boards.SC5014 + 'pwmi_gpio = { line = " " }', "pwmi_gpio: empty"),
        (boards.SC5014 + 'pwm = "0"', 'pwm: expected the form "pwmchip0:0"'),
        (boards.SC5014A + 'pwm = "../x:0"', "pwm: expected the form"),
        (boards.SC5014A + "pwm = { inverted = true }", "pwm.channel: missing"),
        (boards.SC5014A + 'pwm = { channel = "a:0", invert = true }', "pwm.invert: .*inverted"),
        (boards.SC5014A + 'dimming = "hybrid"', "dimming: .*needs a duty to set"),
        ('chip = "SC621A"\ni2c_bus = 1', "leds: missing, and required"),
        (boards.SC621A.replace("4]", "5]"), "leds: list each sink"),
        (boards.SC621A + "ldo1.volts = 1.8", "ldo1.volts: this LDO has no 1.8 V; it has 2.5, 2.6"),
        (boards.SC621A + "ldo1 = { volts = 2.8, max_volts = 2.7 }", "ldo1.max_volts: 2.7 is below"),
        (
            boards.SC621A + 'ldo1 = { volts = 2.8, enable_gpio = "A" }',
            "ldo1.enable_gpio: .*no enable",
        ),
        (
            boards.SC621A + r'ldo1 = { volts = 2.8, label = "\u001b[2J" }',
            "ldo1.label: .*control char",
        ),
        (
            BOARDS["SC621A"].replace("torch_max_ma", "#"),
            "torch_max_ma: required with flash_trigger",
        ),
        (BOARDS["SC621A"].replace("software", "gpio"), "flash_gpio: .*go together"),
        (boards.SC653, "wire_gpio: give exactly one"),
        (boards.SC653 + boards.ON_SPI + "ldo1.volts = 2.3", "ldo1.volts: this LDO has no 2.3 V"),
        (
            boards.SC653 + boards.ON_GPIO + "ldo1.volts = 1.8",
            "ldo1: .*up to 3.3 V.*wire_spi, wire ENL1 .*accept_glitch_risk",
        ),
        (boards.SC624 + boards.ON_GPIO + "ldo2.volts = 1.5", "ldo2: .*1.8 V.*Use wire_spi, or set"),
    ],
    ids=lambda value: value.partition(":")[0] if "chip =" not in value else "",
)
def test_an_error_names_the_file_the_device_the_key_and_the_way_out(keys, message):
    (only,) = messages("[devices.dut]\n" + keys)
    assert re.match(f"my.toml: devices.dut.{message}", only)


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_dots_and_brackets_in_a_text_are_not_nesting(load, quotes):
    (device,) = load(f"{CLEAN}label = {quotes}{'[{.' * 20}{quotes}".encode())
    assert device.settings.ldo1.label == "[{." * 20


@pytest.mark.parametrize(
    ("keys", "wrong"),
    [
        (boards.SC653 + "wire_spi = 5", {"wire_spi"}),
        (boards.SC5014A + 'dimming = "pwm"\npwm = "x"', {"pwm"}),
        (boards.SC621A.replace("[1, 2, 3, 4]", "[]") + "ldo1 = 5", {"ldo1"}),
        (boards.SC5014A + 'pwm = "x"\nmax_current_ma = 0.1', {"pwm", "max_current_ma"}),
    ],
)
def test_a_bad_value_causes_no_second_error_and_hides_none(keys, wrong):
    found = [message.split(": ")[1] for message in messages("[devices.a]\n" + keys)]
    assert sorted(found) == sorted(f"devices.a.{key}" for key in wrong)


def test_a_missing_key_hides_no_other_error():
    text = '[devices.a]\nchip = "SC621A"\ni2c_address = 0x6E\nldo1.volts = 2800'
    keys = {message.split(": ")[1].removeprefix("devices.a.") for message in messages(text)}
    assert keys == {"i2c_bus", "leds", "i2c_address", "ldo1.volts"}


def test_all_errors_are_listed_in_one_run():
    text = f"""
        default_device = "pannel"
        key = "auto"
        [devices.panel]
        {boards.SC5014}
        step = -1
        [devices.a-b]
        chip = "SC5014A"
        i2c_bus = "/dev/i2c-1"
        riset_kohm = 30
        [devices.a_b]
        {boards.SC653 + boards.ON_SPI}
        [devices."a b"]
        {boards.SC624 + boards.ON_SPI.replace("0.0", "0.1")}
    """
    assert [message.split(": ")[1] for message in messages(text)] == [
        "key",
        "default_device",
        "devices.panel.step",
        "devices.'a b'",
        "devices.a-b.i2c_address",
        "devices.a_b",
        "devices.a b.wire_spi",
    ]


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (
            BOARDS["SC5014"].replace("25.5", "20"),
            "127.4 mA per string, over the chip's rating of 120",
        ),
        (
            BOARDS["SC5014A"].replace("25.5", "20"),
            "254.9 mA per string, over the chip's rating of 240",
        ),
        (BOARDS["SC5014A"] + "max_current_ma = 60", "a hard limit, fit"),
        (boards.SC5014A, "only R_ISET is a hard limit"),
        (boards.SC653 + boards.ON_SPI, "fit an inverter"),
        (BOARDS["SC624"], "a stall in Linux can put up to 3.3 V"),
    ],
)
def test_check_warns(keys, warning):
    lines = describe(load_text("[devices.dut]\n" + keys, "my.toml"))
    assert any("warning" in line and warning in line for line in lines)


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        ('"pwmchip2:1"', PwmSpec(2, 1)),
        ('"1f00098000.pwm:0"', PwmSpec("1f00098000.pwm", 0)),
        ('{ channel = "0000:00:1a.0:3", inverted = true }', PwmSpec("0000:00:1a.0", 3, True)),
    ],
)
def test_each_way_to_name_a_pwm(text, spec):
    assert boards.device_config(f"{boards.SC5014A}pwm = {text}").settings.pwm == spec


def test_check_tells_what_the_ldos_will_do_at_boot():
    ldos = """ldo1 = { volts = 2.8, boot_on = true }
        ldo2 = { volts = 1.8, after = "ldo1", delay_ms = 5 }"""
    facts = dict(boards.device_config(boards.SC621A + ldos).settings.facts())
    assert facts["ldo1"] == "2.8 V, on at boot; allowed: 2.8"
    assert facts["ldo2"] == "1.8 V, off at boot; allowed: 1.8"
    assert facts["ldo order"] == "ldo1, then ldo2 after 5 ms"
