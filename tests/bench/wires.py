"""The single wires on the real clock, with the real helper process."""

import os
import random
import subprocess
import time
from contextlib import ExitStack
from itertools import product
from statistics import median, quantiles

from semlight_drivers import HardwareError
from tests.support.datasheet import CURRENT_MA
from tests.support.timed_wire import TimedWire

CHANGES = 10_000


def _measure(chip, real_time):
    chance, times_ms, wrong, failed, code = random.Random(1), [], 0, 0, None
    with TimedWire(chip) as wire:
        if not real_time:
            os.sched_setscheduler(wire.helper.pid, os.SCHED_OTHER, os.sched_param(0))
        policy = "FIFO" if os.sched_getscheduler(wire.helper.pid) == os.SCHED_FIFO else "no FIFO"
        for _ in range(CHANGES):
            code = chance.choice([other for other in CURRENT_MA[chip] if other != code])
            began_s = time.perf_counter()
            try:
                wire.set(CURRENT_MA[chip][code] * 1000)
            except HardwareError:
                failed += 1
                wire.start()
                continue
            times_ms.append((time.perf_counter() - began_s) * 1000)
            wanted = dict.fromkeys(wire.model.registers, 0) | {0x00: code, 0x01: 0b1011}
            wrong += wire.model.registers != wanted
        retries = wire.chip.statistics["retries"]
    return (
        f"{policy}: {retries} retries, median {median(times_ms):.1f} ms, 99th percentile "
        f"{quantiles(times_ms, n=100)[98]:.1f} ms, "
        f"{failed} failed calls, {wrong} wrong final states"
    )


def level_changes():
    """10,000 level changes for each line"""
    for chip, busy, real_time in product(("SC653", "SC624"), (False, True), (True, False)):
        with ExitStack() as stack:
            for _ in range(len(os.sched_getaffinity(0)) * busy):
                spinner = stack.enter_context(subprocess.Popen(["sh", "-c", "while :; do :; done"]))
                stack.callback(spinner.kill)
            yield f"{chip}, {'busy' if busy else 'idle'}, {_measure(chip, real_time)}"
