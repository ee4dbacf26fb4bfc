"""No file gives a traceback: it is understood, or gets messages that name the cause."""

import re
from dataclasses import fields

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semlight.config.dimming import DimmingOptions
from semlight.config.load import load_file, load_text
from semlight.config.model import ConfigError, DeviceOptions
from semlight.config.report import describe
from semlight.core.device import Device
from semlight.core.worker import Worker
from semlight_drivers import LinuxLinks
from semlight_drivers.chips import CHIPS
from tests.support.config_keys import ALL_KEYS, INNER_KINDS
from tests.support.rig import BOARDS

HUGE = "0x" + "f" * 4000
SCALARS = [
    *("0", "-1", "1", "2.8", "1e-320", "1e308", "inf", "nan", "999999999", HUGE, "true"),
    *('""', '" "', '"x"', '"²:²"', '"²"', '"a:' + "9" * 190 + '"', r'"\u0000"', '"ldo1"'),
    *(f'"{"x" * 5000}"', "2026-01-01", "07:32:00"),
]
VALUES = [
    *SCALARS,
    *("[]", "{}", "[[1]]", "[[nan, 1], [1, 2]]", "[" * 300 + "]" * 300, "{ volts = 0 }"),
    *(f"[{HUGE}]", f"[[{HUGE}, 1]]", f"{{ a = {HUGE} }}", f"{{ line = {HUGE} }}"),
    *(f"{{ channel = {HUGE} }}", f'{{ "{"k" * 5000}" = 1 }}', "{ " + "a." * 2000 + "a = 1 }"),
]
VALID_TABLES = {
    "ldo1": {"volts": "2.8", "enable_gpio": '"ENL1"'},
    "enable_gpio": {"line": '"EN"'},
    "pwm": {"channel": '"pwmchip0:0"'},
    "idle": {"dim_s": "5"},
    "ambient": {"sensor": '"a"'},
    "thermal": {"sensor": '"a"', "start_c": "60", "end_c": "80"},
}


def table(pairs):
    return "{ " + ", ".join(f"{key} = {value}" for key, value in pairs.items()) + " }"


def check(load, cause):
    try:
        config, messages = load(), ()
    except ConfigError as error:
        config, messages = None, error.messages
    if config is None:
        assert any(
            re.search(rf"{cause}|line \d+ is too deeply nested", message) for message in messages
        )
        assert max(map(len, messages)) < 1000
        return
    assert list(describe(config))
    for device in config.devices:  # what loads must also start
        links = LinuxLinks()
        Device(device, CHIPS[device.chip](device.settings, links), Worker("unused"), links.clock)


def check_device(chip, changes, cause):
    kept = [line for line in BOARDS[chip].splitlines() if line.split(" ")[0] not in changes]
    text = "\n".join(["[devices.dut]", *kept, *(f"{k} = {v}" for k, v in changes.items())])
    check(lambda: load_text(text, "my.toml"), cause)


def places():
    """Each key once, on the first chip that has it."""
    chips = {"chip": "SC5014"}
    for name, chip in CHIPS.items():
        for kind in (DeviceOptions, DimmingOptions, chip.Settings):
            chips = dict.fromkeys((spec.name for spec in fields(kind)), name) | chips
    return sorted(chips.items())


@pytest.mark.parametrize(("key", "chip"), places())
def test_every_odd_value_under_every_device_key(key, chip):
    for value in VALUES:
        check_device(chip, {key: value}, r"devices\.dut\.\w+")


@pytest.mark.parametrize("name", INNER_KINDS)
def test_every_odd_value_under_every_inner_key(name):
    chip = {"ldo1": "SC653", "pwm": "SC5014A"}.get(name, "SC5014")
    for spec in fields(INNER_KINDS[name]):
        for value in VALUES:
            changed = table(VALID_TABLES[name] | {spec.name: value})
            check_device(chip, {name: changed}, rf"devices\.dut\.{name}")


@pytest.mark.parametrize("key", ["default_device", "keys", "devices", "devices.dut"])
def test_every_odd_value_at_the_top(key):
    for value in VALUES:
        check(lambda: load_text(f"{key} = {value}", "my.toml"), key)  # noqa: B023


keys = st.sampled_from(ALL_KEYS)
values = st.recursive(
    st.sampled_from(VALUES) | st.integers(0, 1100).map(str) | st.floats(0, 100).map(repr),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(keys, inner, max_size=3).map(table)
    ),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from(list(BOARDS)), st.dictionaries(keys, values, min_size=1, max_size=3))
def test_any_values_under_any_keys(chip, changes):
    check_device(chip, changes, "my.toml: ")


@settings(max_examples=200)
@given(st.sampled_from(list(BOARDS)), st.integers(0, 250), st.integers(0, 9), st.binary(max_size=6))
def test_any_damage_to_a_file(tmp_path, chip, at, removed, inserted):
    data = b"[devices.dut]\n" + BOARDS[chip].encode()
    (tmp_path / "my.toml").write_bytes(data[:at] + inserted + data[at + removed :])
    check(lambda: load_file(tmp_path / "my.toml"), "my.toml: ")
