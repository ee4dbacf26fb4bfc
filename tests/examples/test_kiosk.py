"""docs/examples/kiosk on the simulator."""

import signal
import time

import pytest

from tests.support.processes import wait_for

from .product import EXAMPLES, REPOSITORY, Product

FULL_SCALE_UA = 2549 / 31.6 * 1000  # the datasheet's formula, with the kiosk's resistor


@pytest.fixture
def kiosk(bus):
    return Product("kiosk", bus)


def shown(kiosk):
    return kiosk.bus.get("panel", "Backlight", "ActualBrightness")


def metrics(kiosk):
    program, _file = kiosk.command_of("kiosk-metrics.service")
    file = kiosk.bus.directory / "semlight.prom"
    kiosk.run(program, file)
    pairs = (line.split(" ") for line in file.read_text().splitlines())
    return {name.removeprefix("semlight_"): int(value) for name, value in pairs}


def problems(metrics):
    return [name.removeprefix("problem") for name in metrics if name.startswith("problem")]


def test_it_dims_goes_dark_and_wakes(kiosk, bus):
    assert bus.get("panel", "Dimming", "IdleTimes") == [60_000, 600_000]
    kiosk.ctl("idle", "0.1", "0")
    wait_for(lambda: shown(kiosk) == 200)
    kiosk.ctl("idle", "0", "0.1")
    wait_for(lambda: bus.outputs("panel")["backlight_ua"] == 0)
    kiosk.ctl("idle", "reset")
    kiosk.ctl("wake")
    assert shown(kiosk) == 800


def test_heat_leaves_a_quarter_of_the_current_and_is_only_a_notice(kiosk, bus):
    kiosk.ctl("set", "100%")
    kiosk.ctl("simulate", "celsius", "90")
    wait_for(lambda: bus.outputs("panel")["backlight_ua"] <= FULL_SCALE_UA / 4)
    assert bus.outputs("panel")["backlight_ua"] > FULL_SCALE_UA / 5
    written = metrics(kiosk)
    assert written["healthy"] == 1
    assert problems(written) == ['{device="panel",code="heat-limit",severity="notice"}']


def test_a_reboot_gives_a_readable_screen(kiosk):
    kiosk.ctl("set", "0")
    kiosk.reboot()
    wait_for(lambda: shown(kiosk) == 300)


def test_the_metrics_of_a_healthy_unit(kiosk):
    wait_for(lambda: kiosk.bus.call("panel", "Backlight", "GetUsage")["lit_s"])
    written = metrics(kiosk)
    assert (written["healthy"], problems(written), written["derated_seconds_total"]) == (1, [], 0)
    assert written["lit_seconds_total"] > 0
    assert 0 <= time.time() + 1 - written["checked_timestamp_seconds"] < 60


def test_the_metrics_name_a_fault(kiosk):
    kiosk.ctl("simulate", "fault", "led-open")
    wait_for(lambda: kiosk.bus.get("", "Manager", "Problems"))
    written = metrics(kiosk)
    assert written["healthy"] == 0
    assert problems(written) == ['{device="panel",code="led-open",severity="error"}']


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGKILL, "no-daemon"), (signal.SIGSTOP, "no-answer")]
)
def test_the_metrics_are_written_without_the_daemon(kiosk, number, code):
    kiosk.daemon.send_signal(number)
    written = metrics(kiosk)
    kiosk.daemon.kill()
    assert written["healthy"] == 0
    assert problems(written) == [f'{{device="",code="{code}",severity="error"}}']


def test_the_drop_in_is_the_one_that_the_virtual_machine_tests():
    def settings(path):
        return [line for line in path.read_text().splitlines() if not line.startswith("#")]

    ours = EXAMPLES / "kiosk/etc/systemd/system/semlight.service.d/data-partition.conf"
    assert settings(ours) == settings(REPOSITORY / "systemd/examples/data-partition.conf")
