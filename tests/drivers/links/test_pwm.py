"""A host PWM, on a fake of /sys/class/pwm that keeps the kernel's rules and watches the pin."""

import errno
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from semlight_drivers import HardwareError, PwmSpec
from semlight_drivers.links import pwm

PERIOD_NS = 100_000
RULES = Path(__file__).parents[3] / "udev/60-semlight.rules"


class Channel:
    """As on Rockchip, a stopped channel drives its idle level."""

    def __init__(self, root, monkeypatch, state, *, inverter=False, polarity="any"):
        self.state = dict(zip(("period", "duty_cycle", "enable", "polarity"), state, strict=True))
        self._inverter, self._polarity = inverter, polarity
        self.path = root / "pwmchip2/pwm1"
        self.path.mkdir(parents=True)
        (root / "pwmchip2/device").symlink_to(root / "1f00098000.pwm")
        self.lights = []
        self._show()
        monkeypatch.setattr(pwm, "CHIPS", root)
        monkeypatch.setattr(Path, "read_text", lambda path: f"{self.state[path.name]}\n")
        monkeypatch.setattr(Path, "write_text", lambda path, text: self._store(path.name, text))

    def _store(self, name, text):
        if name == "export":
            raise OSError(errno.ENODEV, "")
        new = self.state | {name: text.strip() if name == "polarity" else int(text)}
        fixed = self._polarity == "fixed" or (self._polarity == "stopped" and new["enable"])
        if not new["period"] or new["duty_cycle"] > new["period"]:
            raise OSError(errno.EINVAL, "")
        if fixed and new["polarity"] != self.state["polarity"]:
            raise OSError(errno.EINVAL if self._polarity == "fixed" else errno.EBUSY, "")
        self.state = new
        self._show()

    def _show(self):
        period_ns, duty_ns, enabled, polarity = self.state.values()
        active = duty_ns / period_ns if enabled else 0
        self.lights.append(1 - active if (polarity == "inversed") != self._inverter else active)


@pytest.mark.parametrize("inverter", [False, True])
@pytest.mark.parametrize("can_change", ["any", "stopped", "fixed"])
@pytest.mark.parametrize("polarity", ["normal", "inversed"])
@pytest.mark.parametrize(
    "state",
    [
        (0, 0, 0),
        (900_000, 500_000, 0),
        *((900_000, duty_ns, 1) for duty_ns in (0, 100_000, 800_000, 900_000)),
        *((20_000, duty_ns, 1) for duty_ns in (0, 20_000)),
    ],
    ids=str,
)
def test_from_any_state_it_ends_dark_with_no_flash_and_then_follows(
    links, tmp_path, monkeypatch, state, polarity, can_change, inverter
):
    options = {"inverter": inverter, "polarity": can_change}
    channel = Channel(tmp_path, monkeypatch, (*state, polarity), **options)
    spec = PwmSpec(2, 1, inverter)
    output = links.pwm(spec)
    assert output.start(PERIOD_NS) == 0
    assert (channel.state["period"], channel.state["enable"]) == (PERIOD_NS, 1)
    assert channel.lights[-1] == 0
    assert max(channel.lights) <= max(channel.lights[0], 0.0101)

    output.set(70_000)
    assert channel.lights[-1] == pytest.approx(0.7)
    channel.lights.clear()
    assert (links.pwm(spec).start(PERIOD_NS), channel.lights) == (70_000, [])


@pytest.mark.parametrize("inverter", [False, True])
@pytest.mark.parametrize("polarity", ["normal", "inversed"])
@pytest.mark.parametrize(
    "state", [(900_000, 270_000), (20_000, 20_000), (99_990, 0), (99_990, 50_000)]
)
def test_as_found_it_takes_our_period_and_keeps_its_light(
    links, tmp_path, monkeypatch, state, polarity, inverter
):
    channel = Channel(tmp_path, monkeypatch, (*state, 1, polarity), inverter=inverter)
    found = channel.lights[0]
    output = links.pwm(PwmSpec(2, 1, inverter), as_found=True)
    assert output.start(PERIOD_NS) == pytest.approx(found * PERIOD_NS, abs=1)
    assert channel.state["period"] == PERIOD_NS
    assert max(abs(light - found) for light in channel.lights) <= 0.0101
    output.set(70_000)
    assert channel.lights[-1] == pytest.approx(0.7)


def test_a_channel_left_inverted_goes_dark_with_the_first_write(links, tmp_path, monkeypatch):
    channel = Channel(tmp_path, monkeypatch, (900_000, 0, 0, "inversed"))
    links.pwm(PwmSpec(2, 1)).start(PERIOD_NS)
    assert (set(channel.lights[1:]), channel.state["polarity"]) == ({0}, "normal")


def test_a_controller_is_found_by_its_own_name(links, tmp_path, monkeypatch):
    channel = Channel(tmp_path, monkeypatch, (0, 0, 0, "normal"))
    links.pwm(PwmSpec("1f00098000.pwm", 1)).start(PERIOD_NS)
    assert channel.state["enable"]
    with pytest.raises(HardwareError, match=r"present: 1f00098000.pwm \(pwmchip2\)"):
        links.pwm(PwmSpec("1f0009c000.pwm", 1)).start(PERIOD_NS)
    with pytest.raises(HardwareError, match="pwmchip2:7: the controller has no such channel"):
        links.pwm(PwmSpec(2, 7)).start(PERIOD_NS)

    (tmp_path / "pwmchip3").mkdir()
    (tmp_path / "pwmchip3/device").symlink_to(tmp_path / "1f00098000.pwm")
    with pytest.raises(HardwareError, match="names both pwmchip2 and pwmchip3"):
        links.pwm(PwmSpec("1f00098000.pwm", 1)).start(PERIOD_NS)


@pytest.mark.parametrize("find", ["find", "busybox find"])
def test_the_udev_rule_finds_the_files_that_we_write(tmp_path, find):
    wanted = {
        "export",
        "unexport",
        "pwm0/period",
        "pwm0/duty_cycle",
        "pwm0/enable",
        "pwm0/polarity",
    }
    for name in (*wanted, "npwm", "uevent", "pwm0/capture", "power/control"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (command,) = re.findall(r'RUN\+="/usr/bin/find (.*)"', RULES.read_text())
    command = f"{find} {command}".replace("%S%p", ".").replace("chown semlight", "echo")
    found = subprocess.check_output(shlex.split(command), cwd=tmp_path, text=True)
    assert set(found.split()) == {f"./{name}" for name in wanted}


def test_as_found_a_channel_with_no_state_is_left_alone_until_it_is_set(
    links, tmp_path, monkeypatch
):
    channel = Channel(tmp_path, monkeypatch, (0, 0, 0, "normal"))
    output = links.pwm(PwmSpec(2, 1), as_found=True)
    assert (output.start(PERIOD_NS), channel.state["period"]) == (None, 0)
    output.set(70_000)
    assert (channel.lights[-1], max(channel.lights)) == pytest.approx((0.7, 0.7))
    assert output.start(PERIOD_NS) == 70_000
