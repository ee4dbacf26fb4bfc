"""The daemon's side of its neighbours. tests/vm has the kernel's."""

import asyncio
from contextlib import closing

import pytest

from semlight.host.hotplug import Hotplug
from semlight.host.kernel_backlight import rescale
from semlight.text import plain
from tests.support.virtual import VirtualClock, VirtualLoop


def test_a_device_that_udev_was_late_for_is_looked_for_again_but_not_for_ever():
    async def looks_in_an_hour():
        hotplug, looks = Hotplug(), []
        hotplug.listen("nothing", lambda: looks.append(1))
        hotplug.look_again("nothing")
        await asyncio.sleep(3600)
        return len(looks)

    with closing(VirtualLoop(VirtualClock())) as loop:
        assert loop.run_until_complete(looks_in_an_hour()) == 5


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


def test_control_characters_become_escapes():
    assert plain("é\0\n\x1b[2J\x9b\u202e\udcff") == r"é\x00\n\x1b[2J\x9b\u202e\udcff"
