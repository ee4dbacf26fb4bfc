"""A light that follows its light sensor."""

from ...config.dimming import AmbientOptions
from ...core.device import Device
from ...system.clock import suspended_s
from ...system.sensors import Sensor, light_sensor
from ..saved import SavedAmbient
from ..sensor_control import SensorControl
from .curve import Preference
from .own_light import Panel
from .rule import PERIOD_S, AmbientRule

_DISABLED_PERIOD_S = 1.0
# `Lux` follows in steps of this share, so that noise does not keep every client awake.
_SHOWN_STEP = 0.02
_TIMER_MARGIN_S = 0.02


class AmbientControl(SensorControl):
    def __init__(self, device: Device, options: AmbientOptions, stand_in: Sensor | None) -> None:
        super().__init__(device, stand_in or light_sensor(options.sensor))
        self._options = options
        self.enabled = True
        self._rule = self._new_rule(None)
        self._saved_preference: Preference | None = None
        self._shown_lux: float | None = None
        self._latest_lux: float | None = None
        self._suspended_before_s: float | None = None  # set from sleep until resume
        self._drop_next_reading = False
        self.light.on_level_request.append(self._on_choice)
        device.subscribe(self._follow_sleep)

    @property
    def lux(self) -> float | None:
        return None if self._failure else self._shown_lux

    def saved(self) -> SavedAmbient:
        return SavedAmbient(self.enabled, self._saved_preference)

    def restore(self, saved: SavedAmbient) -> None:
        """Before `run`."""
        self.enabled = saved.enabled
        if saved.preference and saved.preference[1]:
            self._saved_preference = Preference(*saved.preference)

    async def run(self) -> None:
        self._rule = self._new_rule(self._saved_preference)
        if self.light.level == 0:  # a restart must not light a screen that somebody put out
            self._rule.choose(0)
        await super().run()

    def set_enabled(self, enabled: bool) -> None:
        """Switching on, even if it is on, goes to the configured curve with no wait."""
        self.enabled = enabled
        self._rule = self._new_rule(None)
        if enabled and self._latest_lux is not None and not self._failure:
            self._follow(self._latest_lux)
        self._save_preference()
        self.device.notify()

    def _new_rule(self, preference: Preference | None) -> AmbientRule:
        level = self.light.level if preference else None
        return AmbientRule(
            self._options.curve, self.light.options.min_brightness, preference, level
        )

    def _on_choice(self, level: int) -> None:
        self._rule.choose(level)
        self._save_preference()

    def _on_reading(self, reading: float) -> None:
        if self._drop_next_reading:
            self._drop_next_reading = False
            return
        self._latest_lux = reading
        shown = self._shown_lux
        if shown is None or abs(reading - shown) > _SHOWN_STEP * shown:
            self._shown_lux = reading
            self.device.notify()
        if self.enabled:
            self._follow(reading)

    def _follow(self, lux: float) -> None:
        light = self.light
        # While dimmed, the rule makes up for the panel's light that the sensor is missing.
        # Not under a heat limit, which can last for hours.
        dimmed = light.target.level < light.level and light.limited_by != "thermal"
        change = self._rule.read(self._now_s(), lux, Panel(light.current_ua, dimmed))
        if change and change.level != light.level:
            light.adjust(change.level, change.duration_ms)
        self._save_preference()

    def _follow_sleep(self) -> None:
        before_s = self._suspended_before_s
        if self.light.asleep and before_s is None:
            self._suspended_before_s = suspended_s()
        elif not self.light.asleep and before_s is not None:
            self._rule.resume(self._now_s(), suspended_s() - before_s)
            self._suspended_before_s = self._latest_lux = None
            # It may have been measured before the sleep, or by a sensor that is still powering up.
            self._drop_next_reading = True

    def _save_preference(self) -> None:
        if self._rule.preference != self._saved_preference:
            self._saved_preference = self._rule.preference
            self.device.notify()

    def _on_missing(self) -> None:
        self._shown_lux = self._latest_lux = None
        self._drop_next_reading = False
        self._rule.lose_sensor()

    def _pause_s(self, read_took_s: float) -> float:
        period_s = PERIOD_S if self.enabled else _DISABLED_PERIOD_S
        pause_s = max(period_s - read_took_s, 0)
        if (due_s := self._rule.surge_due_s) is not None:
            # Time a slow sensor's next reading to end just when it can confirm a sudden rise.
            until_s = due_s + _TIMER_MARGIN_S - read_took_s - self._now_s()
            if pause_s < until_s < pause_s + read_took_s:
                return until_s
        return pause_s
