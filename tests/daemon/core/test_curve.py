"""Levels against current. The figures are those of CIE 1976 lightness."""

import pytest

from semlight.core.curve import Curve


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
