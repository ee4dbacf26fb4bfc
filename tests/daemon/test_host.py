"""The daemon's side of its neighbours. tests/vm has the kernel's."""

import asyncio
from contextlib import closing

import pytest

from semlight.host.hotplug import Hotplug
from semlight.host.input_devices import Press
from semlight.host.kernel_backlight import rescale
from semlight.host.keys import Keys
from semlight.text import plain
from tests.support.rig import BOARDS, Bench
from tests.support.virtual import VirtualClock, VirtualLoop


def level_after(script, *, auto):
    with Bench(BOARDS["SC5014"]) as bench:
        keys = Keys(bench.light, defer_to_desktop=auto)
        task = bench.loop.create_task(keys.run())
        for action in script.split():
            if action == "desktop":
                bench.set(bench.light.level + 10)
            else:
                keys.press(
                    Press(-1 if action == "down" else 1, bench.clock.now_s(), action == "held")
                )
            bench.wait(0.6 if action == "held" else 0.03)
        bench.wait(1)
        task.cancel()
        return bench.light.level


@pytest.mark.parametrize(
    ("script", "auto", "level"),
    [
        ("up up down", True, 550),
        ("up held held", True, 650),
        ("up desktop", True, 510),
        ("up desktop held held", True, 510),
        ("desktop up", True, 560),
        ("up desktop held up", True, 560),
        ("up desktop", False, 560),
    ],
)
def test_one_press_is_one_step(script, auto, level):
    assert level_after(script, auto=auto) == level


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
