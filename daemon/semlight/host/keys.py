"""What a brightness key does."""

import asyncio
from contextlib import suppress

from semlight_drivers.errors import HardwareError

from ..core.light import Light
from .input_devices import Press

# How long a desktop gets to handle a press itself.
DESKTOP_WAIT_S = 0.25
_MAX_WAITING_PRESSES = 64


class Keys:
    def __init__(self, light: Light, *, defer_to_desktop: bool) -> None:
        self._light = light
        self._defer = defer_to_desktop
        self._presses: asyncio.Queue[Press] = asyncio.Queue(_MAX_WAITING_PRESSES)
        self._others_request_s = -1.0
        light.on_level_request.append(self._note_request)

    def press(self, press: Press) -> None:
        with suppress(asyncio.QueueFull):
            self._presses.put_nowait(press)

    async def run(self) -> None:
        desktop_has_key = False
        while True:
            press = await self._presses.get()
            # A desktop repeats a held key at a pace of its own, so it keeps the whole hold.
            if self._defer and not (press.repeat and desktop_has_key):
                desktop_has_key = await self._handled_elsewhere(press)
            if not desktop_has_key:
                with suppress(HardwareError):  # the device has logged it, and keeps the level
                    await self._light.step(press.direction * self._light.options.step, "keys")

    async def _handled_elsewhere(self, press: Press) -> bool:
        await asyncio.sleep(press.at_s + DESKTOP_WAIT_S - asyncio.get_running_loop().time())
        return self._others_request_s >= press.at_s

    def _note_request(self, level: int) -> None:
        if self._light.changed_by != "keys":
            self._others_request_s = asyncio.get_running_loop().time()
