"""A light that dims when nobody is there, and goes dark only if input can wake it again."""

import asyncio
import math
from contextlib import suppress

from semlight_drivers.errors import InvalidRequest

from ...config.dimming import MAX_IDLE_S, MIN_IDLE_S, IdleOptions
from ...core.device import Device
from ...core.saved import SavedIdle
from ...input.devices import InputDevices
from .rule import IdleRule

FADE_MS = 500
_SAVED_ACTIVITY_S = 0.25  # a moving finger is not saved more often than this
# A device that has just been plugged in is refused until udev has set its owner, and a USB
# touchscreen may vanish for a moment. So a new trouble with input counts only after this long.
_INPUT_SETTLES_S = 3.0
_EXAMPLE_RULE = "/usr/share/doc/semlight/examples/61-semlight-activity.rules"
_WAKE_BY_CALLS = "if a program calls Wake instead, set idle.wake_on = []"
_NOUNS = {"touch": "touchscreen"}


def _check_times(dim_ms: int, off_ms: int) -> None:
    for name, time_ms in ("dim", dim_ms), ("go dark", off_ms):
        if time_ms and not MIN_IDLE_S <= time_ms / 1000 <= MAX_IDLE_S:
            raise InvalidRequest(
                f"the time to {name} must be {MIN_IDLE_S} to {MAX_IDLE_S} s, or 0 for never, "
                f"not {time_ms / 1000} s"
            )
    if 0 < off_ms <= dim_ms:
        raise InvalidRequest(
            "the time to go dark must be more than the time to dim, "
            "as both count from the last activity"
        )


class IdleControl:
    def __init__(self, device: Device, options: IdleOptions) -> None:
        assert device.light is not None
        self.device = device
        self.light = device.light
        self.wake_on = options.wake_on
        self._options = options
        self._inputs: InputDevices | None = None
        self._simulated = self._has_scanned = False
        self._input_timer: asyncio.TimerHandle | None = None
        self._now_s = asyncio.get_running_loop().time
        self._rule = IdleRule(options, self._now_s())
        self._limit: int | None = None
        self.config_ms = round((options.dim_s or 0) * 1000), round((options.off_s or 0) * 1000)
        self.set_times_ms: tuple[int, int] | None = None  # what replaces those, if anything does
        self._saved_active_s = self._rule.active_s
        self._inhibitor_held = False
        self._changed = asyncio.Event()
        self.light.on_activity.append(self._on_activity)
        device.subscribe(self._on_device_change)

    @property
    def times_ms(self) -> tuple[int, int]:
        """To dim and to go dark; 0 is never."""
        return self.set_times_ms or self.config_ms

    def set_times(self, times_ms: tuple[int, int] | None) -> None:
        """None goes back to the config's."""
        if times_ms:
            _check_times(*times_ms)
        self.set_times_ms = times_ms
        self._rule.set_times(*(time_ms / 1000 for time_ms in self.times_ms))
        self._changed.set()
        self.device.notify()

    def saved(self) -> SavedIdle:
        active_s = None if self._rule.inhibited else self._rule.active_s
        return SavedIdle(self.set_times_ms, self.config_ms, active_s, self._rule.can_wake)

    def restore_times(self, saved: SavedIdle) -> None:
        """Restore the times that a caller set, unless the config's times have changed since."""
        try:
            self.set_times(saved.times_ms if saved.config_ms in (None, self.config_ms) else None)
        except InvalidRequest as error:
            self.device.log.warning(
                "%s: ignoring the saved idle times: %s", self.device.name, error
            )

    def restore(self, saved: SavedIdle) -> None:
        """Before the device runs, so that its first write leaves an idle screen as it is."""
        self.restore_times(saved)
        self._rule.can_wake = saved.can_wake or not self.wake_on
        now_s = self._now_s()
        if saved.active_s is not None:
            self._rule.note_activity(min(saved.active_s, now_s))
        self._apply(now_s)

    @property
    def swallows_touch(self) -> bool:
        light = self.light
        # An alarm must get its touch, and under any other limit a touch would not brighten it.
        if light.floor or light.limited_by not in ("idle", "dim"):
            return False
        return self._options.swallow_dimmed or light.actual == light.target.level == 0

    def watch(self, inputs: InputDevices, *, is_default: bool, simulated: bool = False) -> None:
        self._inputs, self._simulated = inputs, simulated
        for kind in self.wake_on:
            inputs.listen(kind, lambda events: self.light.wake())
        inputs.on_change.append(lambda: self._on_inputs_change(inputs))
        # Only the default device swallows: a dark keypad must not take a lit screen's touches.
        if is_default:
            self.device.subscribe(lambda: self._update_grabs(inputs))

    def set_inhibitor_held(self, held: bool) -> None:
        self._inhibitor_held = held
        self._on_device_change()

    async def run(self) -> None:
        if not self.device.restarted:  # at boot, the wait begins when the screen is lit
            self._on_activity()
        self._on_device_change()
        while True:
            self._changed.clear()
            now_s = self._now_s()
            if self._rule.limit(now_s) is not None and self._is_pressed():
                self._on_activity()
            self._apply(now_s)
            due_s = self._rule.next_change_s(now_s)
            with suppress(TimeoutError):
                async with asyncio.timeout_at(None if due_s == math.inf else due_s):
                    await self._changed.wait()

    def _apply(self, now_s: float) -> None:
        if (limit := self._rule.limit(now_s)) != self._limit:
            self._limit = limit
            self.light.limit("idle", limit, 0 if limit is None else FADE_MS)

    def _is_pressed(self) -> bool:
        readers = self._inputs.readers(self.wake_on) if self._inputs else []
        return self._limit is None and any(reader.pressed for reader in readers)

    def _on_activity(self) -> None:
        # While nothing is dimmed, activity only delays the deadline, so `run` can sleep on.
        self._rule.note_activity(self._now_s())
        if self._limit is not None:
            self._limit = None  # Light lifts the limit by itself on activity
            self._changed.set()
        if self._rule.active_s - self._saved_active_s >= _SAVED_ACTIVITY_S:
            self._saved_active_s = self._rule.active_s
            self.device.record()

    def _on_device_change(self) -> None:
        # Sleep counts as an inhibitor, so that on resume the screen is lit and the wait restarts.
        inhibited = self._inhibitor_held or bool(self.device.kept_awake_by) or self.light.asleep
        if inhibited != self._rule.inhibited:
            self._rule.set_inhibited(self._now_s(), inhibited)
            self.device.record()
            self._changed.set()

    def _update_grabs(self, inputs: InputDevices) -> None:
        for reader in inputs.readers(self.wake_on):
            reader.swallow(self.swallows_touch)

    def _on_inputs_change(self, inputs: InputDevices) -> None:
        if not (self._has_scanned and self._rule.can_wake and self._why_no_wake(inputs)):
            self._judge_inputs(inputs)
        elif self._input_timer is None:
            loop = asyncio.get_running_loop()
            self._input_timer = loop.call_later(_INPUT_SETTLES_S, self._judge_inputs, inputs)
        self._has_scanned = True
        self.device.notify()  # this also grabs a new device, if the screen is dark

    def _judge_inputs(self, inputs: InputDevices) -> None:
        if self._input_timer:
            self._input_timer.cancel()
        self._input_timer = None
        why = self._why_no_wake(inputs)
        self.device.problems.set("cannot-wake", why and f"the screen will not go dark: {why}")
        if self._rule.can_wake != (not why):
            self._rule.can_wake = not why
            self._changed.set()
            self.device.record()

    def _why_no_wake(self, inputs: InputDevices) -> str:
        nouns = {kind: _NOUNS.get(kind, kind) for kind in self.wake_on}
        reasons = []
        for kind, noun in nouns.items():
            readers = inputs.readers([kind])
            if readers and all(reader.is_taken for reader in readers):
                reasons.append(f"another program has grabbed {readers[0].node}; {_WAKE_BY_CALLS}")
            elif not readers and (error := inputs.refused.get(kind)):
                why = f"{error.filename}: {error.strerror}"
                if isinstance(error, PermissionError):
                    why += f"; the udev rule for it is off, and {_EXAMPLE_RULE} switches it on"
                reasons.append(f"no {noun} is readable: {why}")
        # A simulation's host need not have the product's touchscreen.
        if nouns and not (reasons or inputs.readers(self.wake_on) or self._simulated):
            reasons.append(f"no {' or '.join(nouns.values())} is present; {_WAKE_BY_CALLS}")
        return "; ".join(reasons)
