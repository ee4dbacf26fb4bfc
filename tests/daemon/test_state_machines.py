"""Any sequence of calls and mishaps: nothing forbidden on the way, the wanted state at the end."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from tests.support.mayhem import OPERATIONS, Mayhem
from tests.support.rig import BOARDS


@pytest.mark.parametrize("chip", BOARDS)
def test_state_machine(chip):
    calls = st.one_of(
        st.tuples(st.just(name), st.tuples(*map(st.sampled_from, choices)))
        for name, choices in OPERATIONS[chip].items()
    )

    class Machine(RuleBasedStateMachine):
        mayhem = None

        @initialize(takes_level_in_fade=st.booleans())
        def start(self, takes_level_in_fade):
            self.mayhem = Mayhem(chip, takes_level_in_fade)

        @rule(call=calls)
        def operate(self, call):
            name, arguments = call
            getattr(self.mayhem, name)(*arguments)

        @invariant()
        def nothing_is_forbidden(self):
            self.mayhem.check_nothing_forbidden()

        def teardown(self):
            if self.mayhem:
                with self.mayhem.bench:
                    self.mayhem.check_it_settles()

    run_state_machine_as_test(Machine, settings=settings(max_examples=100, stateful_step_count=40))
