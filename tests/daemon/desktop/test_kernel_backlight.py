"""The mirror of the kernel's backlight class. tests/vm has the kernel's own."""

import pytest

from semlight.desktop.kernel_backlight import rescale


@pytest.mark.parametrize(
    ("value", "old_max", "new_max", "scaled"),
    [
        (0, 1000, 15, 0),
        (1, 1000, 15, 1),
        (1000, 1000, 15, 15),
        (1, 96_000, 1000, 1),
        (8, 15, 1000, 533),
    ],
)
def test_a_foreign_scale_never_turns_light_into_dark(value, old_max, new_max, scaled):
    assert rescale(value, old_max, new_max) == scaled
