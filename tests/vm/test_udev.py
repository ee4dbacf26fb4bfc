"""Which nodes the daemon's user gets, and that nobody loses any."""

from pathlib import Path

import pytest
from evdev import ecodes

from tests.vm.rig.keyboard import BRIGHTNESS_KEYS, LETTERS
from tests.vm.rig.system import run, settle_udev


def may_open(user, path, redirection="<>"):
    return run("sh", "-c", f"exec 3{redirection}{path}", user=user, check=False).returncode == 0


def test_bus_nodes_go_to_the_daemon_and_not_to_everyone(bus, gpio, controllers):
    for node in (bus.node, gpio.node, "/dev/spidev0.0"):
        assert may_open("semlight", node)
        assert not may_open("plain", node)


def test_existing_groups_keep_their_access(bus, plug_keyboard):
    for node, group in ((bus.node, "i2c"), (plug_keyboard(BRIGHTNESS_KEYS).node, "input")):
        assert (node.owner(), node.group()) == ("semlight", group)
        assert may_open("tinkerer", node)


def test_pwm_channel_is_handed_over_when_exported(controllers):
    chip = Path("/sys/class/pwm/pwmchip0")
    if (chip / "pwm0").exists():
        (chip / "unexport").write_text("0")
    run("sh", "-c", f"echo 0 >{chip}/export", user="semlight")
    settle_udev()
    owned = {path.name for path in (chip / "pwm0").iterdir() if path.owner() == "semlight"}
    (chip / "unexport").write_text("0")
    assert owned == {"period", "duty_cycle", "enable", "polarity"}


@pytest.mark.parametrize(
    ("keys", "readable"),
    [
        pytest.param([ecodes.KEY_BRIGHTNESSDOWN], True, id="down only"),
        pytest.param([ecodes.KEY_BRIGHTNESSUP], True, id="up only"),
        pytest.param(list(range(1, 249)), True, id="every key"),
        pytest.param(LETTERS, False, id="letters"),
        pytest.param([0x1E0, 0x1E1], False, id="codes that end alike"),
    ],
)
def test_only_keyboards_with_a_brightness_key_are_readable(plug_keyboard, keys, readable):
    assert may_open("semlight", plug_keyboard(keys).node, "<") == readable
