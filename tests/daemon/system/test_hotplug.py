"""Hot-plug events. tests/vm has the kernel's own."""

import asyncio
from contextlib import closing

from semlight.system.hotplug import Hotplug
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
