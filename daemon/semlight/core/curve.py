"""Convert between levels and currents."""

from semlight_drivers.chips.base import Backlight, Outputs

from ..config.model import ConfigError, DeviceConfig
from ..contract import MAX_LEVEL

# CIE 1976 lightness (L*) is a cube root, with a straight section near black (the foot).
_KAPPA = 24389 / 27
_FOOT_LIGHTNESS = 8

_ROUNDING_UA = 0.001


def _lightness(luminance: float) -> float:
    on_foot = luminance * _KAPPA
    return on_foot if on_foot <= _FOOT_LIGHTNESS else 116 * float(luminance ** (1 / 3)) - 16


def _luminance(lightness: float) -> float:
    return lightness / _KAPPA if lightness <= _FOOT_LIGHTNESS else ((lightness + 16) / 116) ** 3


class Curve:
    """Level 0 is dark, level 1 is `min_ua`, and level 1000 is `max_ua`.

    The levels between have equal steps of lightness if `perceptual`, and otherwise of current.
    `trim` scales every current, but the result is never less than `min_ua`.
    """

    def __init__(self, min_ua: float, max_ua: float, *, perceptual: bool, trim: float = 1) -> None:
        self.perceptual = perceptual
        self._trim = trim
        self._min_ua = min_ua
        self._max_ua = max_ua
        self._lowest = self._measure(min_ua)
        self._per_level = (self._measure(max_ua) - self._lowest) / (MAX_LEVEL - 1)

    def current_ua(self, level: int) -> float:
        if level == 0:
            return 0
        measure = self._lowest + (level - 1) * self._per_level
        share = _luminance(measure) if self.perceptual else measure
        return max(self._max_ua * share * self._trim, self._min_ua)

    def level(self, current_ua: float) -> int:
        if current_ua <= 0 or not self._per_level:
            return MAX_LEVEL if current_ua > 0 else 0
        measure = self._measure(current_ua / self._trim)
        return min(max(1 + round((measure - self._lowest) / self._per_level), 1), MAX_LEVEL)

    def _measure(self, current_ua: float) -> float:
        share = current_ua / self._max_ua
        return _lightness(share) if self.perceptual else share


def curve_for(config: DeviceConfig, backlight: Backlight) -> Curve:
    perceptual, trim = config.options.curve == "perceptual", config.settings.trim_percent / 100
    return Curve(backlight.min_ua, _top_ua(config, backlight), perceptual=perceptual, trim=trim)


def _top_ua(config: DeviceConfig, backlight: Backlight) -> float:
    """The chip's highest current within `max_current_ma`, even if its driver ignores that key."""
    limit_ma = config.settings.max_current_ma
    if limit_ma is None or backlight.max_ua <= (limit_ua := limit_ma * 1000 + _ROUNDING_UA):
        return backlight.max_ua
    if backlight.min_ua > limit_ua:
        raise ConfigError(
            f"devices.{config.name}.max_current_ma: "
            f"the smallest current is {backlight.min_ua / 1000:g} mA"
        )
    # The driver rounds to its nearest step, which may lie above the limit. Find the one below.
    allowed_ua, excess_ua = backlight.min_ua, backlight.max_ua
    while excess_ua - allowed_ua > _ROUNDING_UA:
        middle_ua = (allowed_ua + excess_ua) / 2
        if backlight.nearest_ua(middle_ua) <= limit_ua:
            allowed_ua = middle_ua
        else:
            excess_ua = middle_ua
    return backlight.nearest_ua(allowed_ua)


def boot_outputs(config: DeviceConfig, curve: Curve) -> Outputs:
    """What a boot script sets, and so what the daemon expects to find at the hand-over."""
    level = config.options.default_brightness if config.settings.has_backlight else 0
    ldos = config.settings.ldos.items()
    return Outputs(curve.current_ua(level), {n: ldo.default_uv for n, ldo in ldos if ldo.boot_on})
