"""The readings under which a pump must do just what was asked, on the boards of rig.BOARDS."""

import random

from semlight_drivers.sim import MODELS

# No driver can be right under these on a GPIO. They have tests of their own.
LEFT_OUT = {
    "SC621A": set(),
    "SC624": {"inverted-bits", "samples-early", "rate-from-low-half"},
    "SC653": {"count-is-edges", "ldo-writes-need-enl", "short-low-resets"},
}
KEYS = {"cancel-ignored": "fade_engine = false\n"}
_COMBINATIONS = 4


def cases(chip):
    """(readings, the keys that they need): each alone, then some together."""
    names = sorted(set(MODELS[chip].READINGS) - LEFT_OUT[chip])
    keyless = [name for name in names if name not in KEYS]
    chance = random.Random(chip)
    together = [chance.sample(keyless, len(keyless) // 2) for _ in range(_COMBINATIONS)]
    return [
        (tuple(readings), "".join(KEYS.get(name, "") for name in readings))
        for readings in [*([name] for name in names), *together, keyless, names]
    ]
