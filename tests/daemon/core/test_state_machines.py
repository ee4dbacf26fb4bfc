"""Any sequence of calls and mishaps: nothing forbidden on the way, the wanted state at the end.

Failures come between any two writes, and callers wait for their replies or do not. Each run is on
a chip that reads its datasheet in one of the ways that the models know.
"""

import logging
import os
import random

import pytest

from tests.drivers.chips.boost import readings as boost
from tests.drivers.chips.pump import readings as pump
from tests.support.mayhem import OPERATIONS, Mayhem
from tests.support.rig import BOARDS

RUNS = int(os.environ.get("SEMLIGHT_STATE_MACHINE_RUNS", 150))


@pytest.mark.timeout(120 + RUNS)
@pytest.mark.parametrize("chip", BOARDS)
def test_state_machine(chip, caplog):
    caplog.set_level(logging.CRITICAL)
    is_pump = chip in pump.LEFT_OUT
    cases = [(each, "") for each in pump.cases(chip)] if is_pump else boost.cases(chip)
    silicon = [((), ""), *cases]
    for seed in range(RUNS):
        chance, script = random.Random(seed), []
        # A run that draws on a few operations meets their rare orders sooner.
        operations = chance.sample(list(OPERATIONS[chip].items()), chance.randint(4, 12))
        readings, keys = silicon[seed % len(silicon)]
        keys += "shutdown_when_dark = true" * (chance.random() < 0.3)
        mayhem = Mayhem(chip, readings, keys)
        try:
            with mayhem.bench:
                for name, choices in chance.choices(operations, k=chance.randint(3, 40)):
                    script.append((name, *map(chance.choice, choices)))
                    getattr(mayhem, name)(*script[-1][1:])
                    mayhem.check_nothing_forbidden()
                mayhem.check_it_settles()
        except BaseException as error:
            error.add_note(f"seed {seed}, {readings}, {keys!r}: {script}")
            raise
