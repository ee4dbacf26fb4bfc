"""scripts/bench: measurements, and no verdicts."""

import argparse

from . import daemon, dimming, fades, holders, strobe, trace, wires

PARTS = {
    "call": daemon.call,
    "first-light": daemon.first_light,
    "memory": daemon.memory,
    "dimming": dimming.cost,
    "ambient-wake-ups": dimming.ambient_wake_ups,
    "idle": daemon.idle,
    "ctl": daemon.ctl,
    "scale": daemon.scale,
    "fault": daemon.fault,
    "holders": holders.torch_delays,
    "strobe": strobe.lengths,
    "fades": fades.writes,
    "wires": wires.level_changes,
    "trace": trace.cost,
    "decode": trace.decode,
}

parser = argparse.ArgumentParser(prog="scripts/bench")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
names = parser.parse_args().parts or list(PARTS)
if unknown := set(names) - set(PARTS):
    parser.error(f"no part {', '.join(unknown)}; there are {', '.join(PARTS)}")
for name in names:
    print(f"{name}: {PARTS[name].__doc__}", flush=True)
    for line in PARTS[name]():
        print(f"  {line}", flush=True)
