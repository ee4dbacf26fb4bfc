"""docs/examples/camera.c against the daemon."""

import subprocess

import pytest

from tests.support.processes import wait_for

from .test_qt import REPOSITORY, run

CONFIG = """
[devices.back-cam]
chip = "SC621A"
i2c_bus = 1
leds = [1, 2]
flash_trigger = "software"
flash_max_ma = 400
flash_max_ms = 500
torch_max_ma = 250
ldo1 = { volts = 2.8 }
ldo2 = { volts = 1.8 }
"""


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    program = tmp_path_factory.mktemp("build") / "camera"
    flags = run("pkg-config", "--cflags", "--libs", "libsystemd").split()
    strict = ("-std=c11", "-Wall", "-Wextra", "-Werror")
    run("cc", *strict, REPOSITORY / "docs/examples/camera.c", "-o", program, *flags)
    return program


def rails_uv(bus):
    outputs = bus.outputs("back_cam")
    return outputs["ldo1_uv"], outputs["ldo2_uv"]


@pytest.fixture
def camera(bus, program, env):
    bus.daemon(config=CONFIG)
    assert rails_uv(bus) == (0, 0)
    camera = bus.start(program, "back-cam", env=env, stdin=subprocess.PIPE, bufsize=0)
    wait_for(lambda: camera.log)
    assert (camera.log, rails_uv(bus)) == ("powered\n", (2_800_000, 1_800_000))
    with camera.stdin:
        yield camera


def test_it_fires_the_flash_and_lets_go_of_the_rails(bus, camera):
    match = "member='PropertiesChanged',arg0='org.semlight1.Flash'"
    monitor = bus.start("busctl", f"--address={bus.address}", "monitor", f"--match={match}")
    wait_for(lambda: "Monitoring" in monitor.log)
    camera.stdin.write(b"\n")
    wait_for(lambda: "UINT32 300000" in monitor.log)
    camera.stdin.close()
    assert (camera.wait(30), camera.log, rails_uv(bus)) == (0, "powered\nlit\n", (0, 0))


def test_the_rails_go_off_when_it_is_killed(bus, camera):
    camera.kill()
    wait_for(lambda: rails_uv(bus) == (0, 0))


def test_it_goes_on_when_the_flash_is_not_ready(bus, camera):
    camera.stdin.write(b"\n" * 50)
    camera.stdin.close()
    assert (camera.wait(30), set(camera.log.splitlines())) == (0, {"powered", "lit", "not ready"})


def test_it_reports_the_daemons_refusal(bus, daemon, program, env):
    result = bus.run(program, "panel", env=env)
    assert (result.returncode, "panel/ldo2" in result.stderr) == (1, True), result.stderr
