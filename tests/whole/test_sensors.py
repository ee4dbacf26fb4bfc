"""Sensors that are late, lost or broken, across restarts of the whole daemon."""

import random

import pytest

from semlight.system.sensors import SensorError, SensorMissing
from tests.support import boot_loader
from tests.support.processes import path_of

from .machine import Machine
from .oracle import currents_ua
from .scripts import THERMAL, board
from .stage import LEADER

NIGHT = 'ambient = { sensor = "x", curve = [[0, 1], [1, 20], [10, 100], [1000, 600]] }\n'
DAYTIME = "default_brightness = 900\n"
LEAST_UA, MOST_UA = currents_ua("SC5014")


class Product(Machine):
    def __init__(self, keys):
        super().__init__(board("SC5014", "fade_engine = false\n" + keys), lambda *changes: None)
        self.chip = self.chips[LEADER]

    def restart(self, *, crash=True):
        self.crash() if crash else self.stop()
        self.start()

    def shown_ua(self):
        """The currents since this was last asked."""
        samples, self.chip.samples[:] = self.chip.samples[:], []
        return [outputs["backlight_ua"] for _, outputs in samples]

    def level(self):
        return self.get(path_of(LEADER), "Backlight", "ActualBrightness")

    def codes(self):
        return sorted(code for _, code in self.problems())


@pytest.mark.parametrize("broken", [0, -20, -62.5, SensorError("EIO"), SensorMissing("gone")])
def test_a_broken_thermometer_stays_lost_through_restarts_until_it_is_mended(broken):
    with Product(DAYTIME + THERMAL) as product:
        product.chip.thermometer.value = 85
        product.start()
        product.chip.thermometer.value = broken
        for crash in (True, False):
            product.wait(12)
            assert product.codes() == ["heat-limit", "sensor-lost"]
            product.restart(crash=crash)
        product.wait(12)
        assert max(product.shown_ua()) <= 0.2001 * MOST_UA[1000]
        product.chip.thermometer.value = 25
        product.wait(8)
        assert (product.codes(), product.level()) == ([], 900)


def test_a_restart_at_a_real_zero_changes_nothing():
    with Product(DAYTIME + THERMAL) as product:
        product.chip.thermometer.value = 6
        product.start()
        product.chip.thermometer.value = 0
        product.wait(3)
        product.shown_ua()
        product.restart()
        product.wait(12)
        assert (product.codes(), min(product.shown_ua()) >= LEAST_UA[900]) == ([], True)


def test_a_restart_while_the_board_cools_keeps_the_heat_limit():
    with Product(DAYTIME + THERMAL) as product:
        product.chip.thermometer.value = 75
        product.start()
        product.chip.thermometer.value = 73.5
        product.wait(5)
        product.restart()
        product.wait(5)
        assert max(product.shown_ua()) <= 0.4001 * MOST_UA[1000]


def test_a_boot_in_the_dark_with_a_late_sensor_is_never_bright_even_if_the_daemon_crashes():
    with Product(DAYTIME + NIGHT) as product:
        product.chip.light_sensor.value = SensorMissing("not yet")
        product.start()
        product.wait(1)
        product.restart()
        product.wait(1)
        assert (product.codes(), product.level()) == (["sensor-lost"], 1)
        product.chip.light_sensor.value = 1
        product.wait(10)
        assert (product.codes(), product.level()) == ([], 20)
        assert max(product.shown_ua()) <= MOST_UA[20]


def test_with_no_sensor_the_saved_level_comes_and_a_restart_does_not_dim_it():
    with Product(DAYTIME + NIGHT) as product:
        product.chip.light_sensor.value = SensorMissing("never")
        product.start()
        product.wait(8)
        product.shown_ua()
        product.restart()
        product.wait(8)
        assert min(product.shown_ua()) >= LEAST_UA[900]


def test_a_restart_in_a_passing_shadow_keeps_the_level():
    with Product(NIGHT) as product:
        product.chip.light_sensor.value = 1000
        product.start()
        product.wait(1)
        product.chip.light_sensor.value = 10
        product.shown_ua()
        product.restart()
        product.wait(3)
        assert min(product.shown_ua()) >= LEAST_UA[600]


def test_what_the_boot_loader_lit_stays_until_the_sensor_answers():
    with Product(DAYTIME + NIGHT + "hand_over = true\n") as product:
        chip = product.chip
        chip.light_sensor.value = SensorMissing("not yet")
        left = boot_loader.boot(
            chip.config.settings, chip.links, random.Random(1), default_ua=MOST_UA[500], kind="tidy"
        )
        assert MOST_UA[200] < left.backlight_ua < LEAST_UA[800]
        product.start()
        product.wait(3)
        assert product.shown_ua()[-1] == pytest.approx(left.backlight_ua, rel=0.1)
        chip.light_sensor.value = 0
        product.wait(1.5)
        assert product.level() == 1
