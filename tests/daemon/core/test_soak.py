"""A seeded soak over all five chips. SEMLIGHT_SOAK_OPERATIONS makes it longer."""

import asyncio
import gc
import logging
import os
import random
import sys
from contextlib import ExitStack

import pytest

from tests.support.mayhem import OPERATIONS, Mayhem
from tests.support.rig import BOARDS

COUNT = int(os.environ.get("SEMLIGHT_SOAK_OPERATIONS", 20_000))


def footprint(chips):
    for mayhem in chips:
        mayhem.check_it_settles()
    gc.collect()
    tasks = sum(len(asyncio.all_tasks(mayhem.bench.loop)) for mayhem in chips)
    return sys.getallocatedblocks(), tasks, len(os.listdir("/proc/self/fd"))


@pytest.mark.timeout(120 + COUNT // 100)
def test_soak():
    chance = random.Random(2026)

    def operate(chips, count):
        for number in range(count):
            mayhem = chance.choice(chips)
            name, choices = chance.choice(list(OPERATIONS[mayhem.bench.config.chip].items()))
            getattr(mayhem, name)(*map(chance.choice, choices))
            mayhem.check_nothing_forbidden()
            if number % 100 == 0:
                mayhem.check_it_settles()

    with ExitStack() as stack:
        logging.disable()  # pytest would keep every record
        stack.callback(logging.disable, logging.NOTSET)
        chips = [Mayhem(chip) for chip in BOARDS]
        for mayhem in chips:
            stack.enter_context(mayhem.bench)
        operate(chips, 2000)
        blocks, tasks, descriptors = footprint(chips)
        operate(chips, COUNT)
        after = footprint(chips)
        print(f"{COUNT} operations: {after[0] - blocks:+} allocated blocks")
        # The slack is the fault histories and the models' records filling up to their bounds.
        assert after[0] - blocks < 2000
        assert after[1] == tasks
        assert after[2] <= descriptors
