"""Plot current against level for each chip of the simulated board."""

import sys

import matplotlib
from matplotlib.figure import Figure

from semlight.config.load import load_simulated_board
from semlight.core.curve import Curve
from semlight_drivers import LinuxLinks
from semlight_drivers.chips import CHIPS

LEVELS = range(1, 1001)


def plot(path: str) -> None:
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    *cells, spare = figure.subplots(2, 3).flat
    devices = sorted(load_simulated_board().devices, key=lambda device: device.chip)
    for axes, device in zip(cells, devices, strict=True):
        light = CHIPS[device.chip](device.settings, LinuxLinks()).backlight  # opens nothing
        for name in ("perceptual", "linear"):
            curve = Curve(light.min_ua, light.max_ua, perceptual=name == "perceptual")
            currents_ma = [light.nearest_ua(curve.current_ua(level)) / 1000 for level in LEVELS]
            axes.plot(LEVELS, currents_ma, label=name)
        title = f"{device.chip}: {light.min_ua / 1000:.2g} to {light.max_ua / 1000:.0f} mA"
        axes.set(title=title, xlabel="level", ylabel="mA per string")
        axes.grid(alpha=0.3)
    spare.axis("off")
    note = "SC5014 and SC5014A: hybrid\ndimming, R_ISET 25.5 kΩ"
    spare.legend(*cells[0].get_legend_handles_labels(), loc="center", title=note)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "semlight"}):
        figure.savefig(path, metadata={"Date": None})


if __name__ == "__main__":
    plot(sys.argv[1])
