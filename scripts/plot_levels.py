"""Plot current against level, for a boost and a charge pump of the simulated board."""

import sys

import matplotlib
from matplotlib.figure import Figure

from semlight.config.load import load_simulated_board
from semlight.core.curve import Curve
from semlight_drivers import LinuxLinks
from semlight_drivers.chips import CHIPS

LEVELS = range(1, 1001)
TITLES = {"SC5014": "A boost: SC5014, hybrid dimming", "SC624": "A charge pump: SC624"}


def plot(path: str) -> None:
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    devices = {device.chip: device for device in load_simulated_board().devices}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (chip, title) in zip(panels, TITLES.items(), strict=True):
        light = CHIPS[chip](devices[chip].settings, LinuxLinks()).backlight  # opens nothing
        for name in ("perceptual", "linear"):
            curve = Curve(light.min_ua, light.max_ua, perceptual=name == "perceptual")
            currents_ma = [light.nearest_ua(curve.current_ua(level)) / 1000 for level in LEVELS]
            axes.plot(LEVELS, currents_ma, label=f'curve = "{name}"')
        span = f"{light.min_ua / 1000:.2g} to {light.max_ua / 1000:.0f} mA"
        # A linear scale would flatten the dim levels, where the chips differ most.
        axes.set(title=f"{title}\n{span}", xlabel="level", yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("mA per string")
    panels[1].legend(loc="lower right")
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "semlight"}):
        figure.savefig(path, metadata={"Date": None})


if __name__ == "__main__":
    plot(sys.argv[1])
