"""The readings under which a pump must do just what was asked, on the boards of rig.BOARDS."""

import random

from semlight_drivers.sim import MODELS
from semlight_drivers.sim.pump.sinks import FADE_READINGS, SC62X_READINGS

# No driver can be right under these on a GPIO. They have tests of their own.
LEFT_OUT = {
    "SC621A": set(),
    "SC624": {"inverted-bits", "samples-early", "rate-from-low-half"},
    "SC653": {"count-is-edges", "ldo-writes-need-enl", "short-low-resets"},
}
# These concern the fade engine, which the drivers only ever disable: see test_fades.py.
OF_THE_ENGINE = {*SC62X_READINGS, "level-reads-live"}
_COMBINATIONS = 2


def cases(chip):
    """Each reading alone, then some together."""
    names = sorted(set(MODELS[chip].READINGS) - LEFT_OUT[chip] - OF_THE_ENGINE)
    chance = random.Random(chip)
    together = [chance.sample(names, len(names) // 2) for _ in range(_COMBINATIONS)]
    return [
        tuple(each) for each in [*([name] for name in names), *together, [*names, *FADE_READINGS]]
    ]
