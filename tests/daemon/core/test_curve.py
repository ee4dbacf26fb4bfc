"""Levels against current. The figures are those of CIE 1976 lightness."""

import pytest

from semlight.core.curve import Curve
from tests.support.rig import BOARDS, Bench


@pytest.mark.parametrize(("level", "share"), [(50, 0.005535), (500, 0.18419), (800, 0.56681)])
def test_a_level_is_a_tenth_of_a_unit_of_lightness(level, share):
    curve = Curve(1e6 * 0.1 / 903.3, 1e6, perceptual=True)
    assert curve.current_ua(level) == pytest.approx(share * 1e6, rel=1e-3)


@pytest.mark.parametrize("perceptual", [True, False])
def test_a_levels_current_leads_back_to_it(perceptual):
    curve = Curve(500, 25_000, perceptual=perceptual)
    assert [curve.level(curve.current_ua(level)) for level in range(1001)] == list(range(1001))


def test_a_chip_with_one_current_is_dark_or_full():
    curve = Curve(500, 500, perceptual=True)
    assert (curve.level(0), curve.level(500)) == (0, 1000)


@pytest.mark.parametrize("chip", ["SC5014", "SC5014A"])
def test_a_trim_scales_every_level_more_finely_than_the_idac(chip):
    with Bench(BOARDS[chip]) as plain, Bench(BOARDS[chip] + "trim_percent = 98.5") as trimmed:
        for level in (300, 700, 1000):
            plain.set(level)
            trimmed.set(level)
            assert trimmed.output() / plain.output() == pytest.approx(0.985, abs=0.002)
            assert trimmed.light.actual == level


@pytest.mark.parametrize("chip", BOARDS)
def test_the_strongest_trim_halves_full_current_and_leaves_level_1_lit(chip):
    with Bench(BOARDS[chip] + "trim_percent = 50") as bench:
        bench.set(1)
        assert bench.output() > 0
        bench.set(1000)
        assert bench.output() / bench.chip.backlight.max_ua == pytest.approx(0.5, abs=0.021)
