"""The readings under which a boost must give the very light that was asked for."""

import random

from semlight_drivers.sim import MODELS

# No driver can know or prevent what these do to the light. The probe finds them.
OTHER_LIGHT = {"hidden-registers", "current-as-formula", "idac-fall-trips-short"}
_LATCHES = ("duty-latches-on-low-byte", "duty-latches-on-high-byte")
_KEYS = {"fade-ignores-new-duty": "fade_engine = false\n"}
_COMBINATIONS = 4


def cases(chip):
    """(readings, the keys that they need beside rig.BOARDS'): each alone, then some together."""
    names = sorted(set(MODELS[chip].READINGS) - OTHER_LIGHT)
    chance = random.Random(chip)
    together = [chance.sample(names, len(names) // 2) for _ in range(_COMBINATIONS)]
    keyless = [name for name in names if name not in _KEYS]
    together += [keyless, keyless[::-1]] if _LATCHES[0] in names else [keyless]
    return [
        (_one_latch(readings), "".join(_KEYS.get(name, "") for name in readings))
        for readings in [*([name] for name in names), *together]
    ]


def _one_latch(readings):
    latches = [name for name in readings if name in _LATCHES]
    return tuple(name for name in readings if name not in latches[1:])
