"""Plot how automatic dimming behaves during an invented day at a kiosk."""

import math
import random
import sys
from collections.abc import Iterator

import matplotlib
from matplotlib.figure import Figure

from semlight.config.dimming import DEFAULT_LUX_CURVE, IdleOptions, ThermalOptions
from semlight.core.curve import Curve
from semlight.dimming.ambient.own_light import Panel
from semlight.dimming.ambient.rule import AmbientRule
from semlight.dimming.idle.rule import IdleRule
from semlight.dimming.thermal import ThermalRule

HOUR_S, STEP_S, PLOTTED_EVERY_S = 3600, 2, 120
FIRST_H, LAST_H = 5, 23
CURVE = Curve(min_ua=100, max_ua=100_000, perceptual=True)


def lux_at(hour: float) -> float:
    daylight = 3000 * max(math.sin((hour - 6) / 13 * math.pi), 0) ** 3
    cloud = 0.25 if 10 < hour < 10.7 else 1
    lamps = 150 if 17.5 < hour < 21 else 0
    return 1 + daylight * cloud + lamps


def celsius_at(hour: float) -> float:
    return 30 + 44 * math.exp(-(((hour - 14) / 2.2) ** 2))


def is_in_use(hour: float) -> bool:
    return 6.5 < hour < 8 or 8.6 < hour < 16 or 17 < hour < 21.5


def day() -> Iterator[tuple[float, float, float, int, int]]:
    """The hour, the lux, the temperature, the ambient level and the level shown."""
    chance, level = random.Random(1), 0
    ambient = AmbientRule(DEFAULT_LUX_CURVE, min_level=1)
    idle = IdleRule(IdleOptions(dim_s=600, off_s=1800), now_s=0)
    thermal = ThermalRule(ThermalOptions(sensor="made up", start_c=60, end_c=80))
    for now_s in range(FIRST_H * HOUR_S, LAST_H * HOUR_S, STEP_S):
        hour = now_s / HOUR_S
        lux, celsius = lux_at(hour) * chance.uniform(0.95, 1.05), celsius_at(hour)
        if change := ambient.read(now_s, lux, Panel(current_ua=1)):
            level = change.level
        if is_in_use(hour):
            idle.note_activity(now_s)
        thermal.read(now_s, celsius)
        limits = (
            idle.limit(now_s),
            CURVE.level(CURVE.current_ua(1000) * thermal.percent(now_s) / 100),
        )
        if now_s % PLOTTED_EVERY_S == 0:
            yield hour, lux, celsius, level, min(level, *(n for n in limits if n is not None))


def plot(path: str) -> None:
    hours, luxes, temperatures, levels, shown = zip(*day(), strict=True)
    figure = Figure(figsize=(10, 6), layout="constrained")
    light, heat, panel = figure.subplots(3, sharex=True, height_ratios=(1, 1, 2.2))
    light.semilogy(hours, luxes, color="tab:orange")
    light.set(ylabel="lux")
    heat.plot(hours, temperatures, color="tab:red")
    heat.axhline(60, color="gray", linestyle=":")
    heat.set(ylabel="°C")
    panel.fill_between(hours, shown, step="post", alpha=0.3, label="ActualBrightness")
    panel.step(hours, levels, where="post", label="Brightness")
    panel.set(xlabel="hour", ylabel="level", xlim=(FIRST_H, LAST_H), ylim=(0, 1050))
    panel.set_xticks(range(FIRST_H + 1, LAST_H, 2))
    for hour, level, text in ((16.6, 130, "idle"), (10.35, 620, "cloud"), (14, 830, "heat")):
        panel.text(hour, level, text, ha="center")
    panel.legend(loc="upper right")
    for axes in (light, heat, panel):
        axes.grid(alpha=0.3)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "semlight"}):
        figure.savefig(path, metadata={"Date": None})


if __name__ == "__main__":
    plot(sys.argv[1])
