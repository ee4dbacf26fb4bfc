"""The Backlight interface."""

from collections.abc import Awaitable
from typing import TypeVar

from semlight_drivers.errors import HardwareError, UnsupportedRequest

from .. import contract
from ..bus import exported_constant, exported_property
from ..bus.signatures import (
    Bool,
    Counts,
    Int32,
    Readings,
    Records,
    Text,
    UInt32,
)
from ..core.device import Device
from ..core.light import Light, check_request
from .access import Right
from .device import OnDevice
from .gate import call_number, method
from .owners import Owners, variants

_T = TypeVar("_T")


async def _kept(request: Awaitable[_T]) -> _T:
    try:
        return await request
    except HardwareError as error:
        raise HardwareError(f"{error}; the request is kept until the chip answers") from error


class BacklightInterface(OnDevice):
    def __init__(self, device: Device, light: Light, owners: Owners) -> None:
        super().__init__(contract.BACKLIGHT, device)
        self._light = light
        self._owners = owners
        self._newest_call = {"level": -1, "power": -1, "dim": -1}

    @exported_constant
    def max_brightness(self) -> UInt32:
        return contract.MAX_LEVEL

    @exported_constant
    def min_brightness(self) -> UInt32:
        return self._light.options.min_brightness

    @exported_property
    def brightness(self) -> UInt32:
        return self._light.level

    @exported_property
    def actual_brightness(self) -> UInt32:
        return self._light.actual

    @exported_property
    def limited_by(self) -> Text:
        return self._light.limited_by

    @exported_property
    def limits(self) -> Readings:
        return self._light.named_limits

    @exported_property
    def floor(self) -> UInt32:
        return self._light.floor

    @exported_property
    def powered(self) -> Bool:
        return self._light.powered

    @exported_property
    def fading(self) -> Bool:
        return self._light.fading

    @exported_property
    def current_microamps(self) -> UInt32:
        return round(self._light.current_ua)

    @exported_property
    def changed_by(self) -> Text:
        return self._light.changed_by

    @exported_constant
    def curve(self) -> Text:
        return self._light.options.curve

    @exported_constant
    def follows(self) -> Text:
        return self._light.options.follows or ""

    @method(None, returns="seconds")
    async def get_usage(self) -> Counts:
        return self.device.usage.totals_s() if self.device.usage else {}

    @method(Right.MANAGE)
    async def reset_usage(self) -> None:
        assert self.device.usage is not None
        self.device.usage.reset()
        self.device.record()

    @method(None, returns="requesters")
    async def get_requesters(self) -> Records:
        return [
            variants(what=what, owner=by.name, uid=by.uid, pid=by.pid)
            for what, by in self._light.requesters.items()
        ]

    @method(Right.BACKLIGHT)
    async def set_brightness(self, level: UInt32) -> None:
        await self._set(level, 0)

    @method(Right.BACKLIGHT, returns="planned_ms")
    async def fade(self, level: UInt32, duration_ms: UInt32) -> UInt32:
        return await self._set(level, duration_ms)

    @method(Right.BACKLIGHT, returns="level")
    async def step(self, delta: Int32) -> UInt32:
        return await self._move_by(delta)

    @method(Right.BACKLIGHT, returns="level")
    async def fade_by(self, delta: Int32, duration_ms: UInt32) -> UInt32:
        return await self._move_by(delta, duration_ms)

    @method(Right.BACKLIGHT)
    async def set_powered(self, powered: Bool) -> None:
        self._check()
        light = self._light
        await _kept(light.settled() if self._superseded("power") else light.set_powered(powered))

    @method(Right.BACKLIGHT)
    async def dim(self, level: UInt32, duration_ms: UInt32) -> None:
        self._check(level, duration_ms)
        # A later request counts as activity and would have ended this Dim. So skip the Dim if such
        # a request has already run.
        if call_number.get() > max(self._newest_call.values()):
            self._note_call("dim")
            self._light.dim(level, duration_ms)
        await _kept(self._light.settled())

    @method(Right.BACKLIGHT)
    async def wake(self) -> None:
        self._check()
        if not self._superseded("dim"):
            self._light.wake()
        await _kept(self._light.settled())

    @method(Right.BACKLIGHT)
    async def set_limit(self, name: Text, level: UInt32, duration_ms: UInt32) -> None:
        self._light.set_named_limit(name, level, duration_ms)
        await _kept(self._light.settled())

    @method(Right.BACKLIGHT)
    async def clear_limit(self, name: Text) -> None:
        self._light.set_named_limit(name, None)
        await _kept(self._light.settled())

    @method(Right.BACKLIGHT, returns="cookie")
    async def hold_at_least(self, level: UInt32, why: Text) -> UInt32:
        self._check(level)
        return await self._owners.take(self.device, "at-least", level, why)

    @method(Right.BACKLIGHT, returns="cookie")
    async def hold_limit(self, level: UInt32, duration_ms: UInt32, why: Text) -> UInt32:
        check_request(level, duration_ms)
        return await self._owners.take(self.device, "limit", level, why, duration_ms)

    @method(Right.BACKLIGHT, returns="cookie")
    async def hold_awake(self, why: Text) -> UInt32:
        self._check()
        return await self._owners.take(self.device, "awake", 0, why)

    async def press(self, direction: int) -> int:
        self._note_call("level")
        return await _kept(self._light.press(direction, "dbus"))

    async def _move_by(self, delta: int, duration_ms: int | None = None) -> int:
        self._check(0, duration_ms or 0)
        self._note_call("level")  # steps work in any order, but they supersede an earlier level
        return await _kept(self._light.step(delta, "dbus", duration_ms))

    async def _set(self, level: int, duration_ms: int) -> int:
        self._check(level, duration_ms)
        if self._superseded("level"):
            return await _kept(self._light.settled())
        return await _kept(self._light.set(level, "dbus", duration_ms))

    def _check(self, level: int = 0, duration_ms: int = 0) -> None:
        if leader := self._light.options.follows:
            raise UnsupportedRequest(f"{self.device.name} follows {leader}, so ask {leader}")
        check_request(level, duration_ms)

    def _superseded(self, what: str) -> bool:
        """Whether a later call got here first, while this one waited for polkit."""
        self._note_call(what)
        return call_number.get() < self._newest_call[what]

    def _note_call(self, what: str) -> None:
        self._newest_call[what] = max(self._newest_call[what], call_number.get())
