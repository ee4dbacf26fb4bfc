"""A light that follows its light sensor."""

from ...config.dimming import AmbientOptions
from ...core.device import Device
from ...system.sensors import Sensor
from ..sensor_control import SensorControl
from .own_light import Panel
from .rule import PERIOD_S, AmbientRule

_DISABLED_PERIOD_S = 1.0
# `Lux` follows in steps of this share, so that noise does not keep every client awake.
_SHOWN_STEP = 0.02
_TIMER_MARGIN_S = 0.02


class AmbientControl(SensorControl):
    def __init__(self, device: Device, options: AmbientOptions, sensor: Sensor) -> None:
        super().__init__(device, sensor)
        self._options = options
        self._rule = self._new_rule()
        self._lux: float | None = None
        self.light.on_level_request.append(lambda level: self._rule.choose(level))

    @property
    def lux(self) -> float | None:
        return None if self._failure else self._lux

    async def run(self) -> None:
        if self.light.level == 0:  # a restart must not light a screen that somebody put out
            self._rule.choose(0)
        await super().run()

    def set_enabled(self, enabled: bool) -> None:
        """Switching on starts afresh, from the configured curve and with no wait."""
        if enabled != self.light.ambient_enabled:
            self.light.ambient_enabled = enabled
            self._rule = self._new_rule()
            if enabled and self.lux is not None:
                self._follow(self.lux)
            self.device.notify()

    def _new_rule(self) -> AmbientRule:
        return AmbientRule(self._options.curve, self.light.options.min_brightness)

    def _on_reading(self, reading: float) -> None:
        if self._lux is None or abs(reading - self._lux) > _SHOWN_STEP * self._lux:
            self._lux = reading
            self.device.notify()
        if self.light.ambient_enabled:
            self._follow(reading)

    def _follow(self, lux: float) -> None:
        light = self.light
        dimmed = light.target.level < light.level and light.limited_by != "thermal"
        wish = self._rule.read(self._now_s(), lux, Panel(light.current_ua, dimmed))
        if wish and wish.level != light.level:
            light.adjust(wish.level, self._fade_ms(wish.duration_ms))

    def _on_missing(self) -> None:
        self._lux = None
        self._rule.restart()

    def _pause_s(self, read_took_s: float) -> float:
        period_s = PERIOD_S if self.light.ambient_enabled else _DISABLED_PERIOD_S
        pause_s = max(period_s - read_took_s, 0)
        if (due_s := self._rule.surge_due_s) is not None:
            # Time a slow sensor's next reading to end just when it can confirm a sudden rise.
            until_s = due_s + _TIMER_MARGIN_S - read_took_s - self._now_s()
            if pause_s < until_s < pause_s + read_took_s:
                return until_s
        return pause_s
