"""Fades on the pumps are stepped in software, and their engine is left disabled."""

import pytest

from tests.support.rig import Bench, Rig

from .boards import WIRINGS

wirings = pytest.mark.parametrize("keys", WIRINGS.values(), ids=WIRINGS)
NO_LDOS = {name: keys.partition("\nldo1")[0] + "\n" for name, keys in WIRINGS.items()}
without_ldos = pytest.mark.parametrize("keys", NO_LDOS.values(), ids=NO_LDOS)


@without_ldos
@pytest.mark.parametrize("direction", [1, -1])
def test_a_held_key_moves_the_light_one_way_and_never_through_darkness(keys, direction):
    with Bench(keys) as bench:
        levels = range(20, 1001, 28)[::direction]  # 35 steps
        bench.set(levels[0])
        seen = [bench.output()]
        bench.model.observers.append(lambda: seen.append(bench.output()))
        for level in levels[1:]:
            bench.set(level, 150)
            bench.wait(1 / 30)
        bench.wait(0.2)
        assert seen[::direction] == sorted(seen)
        assert (min(seen), max(seen)) == (500, 25_000)
        assert len(set(seen)) > 15


@without_ldos
@pytest.mark.parametrize("duration_ms", [0, 300])
@pytest.mark.parametrize(("start", "goal"), [(1, 1000), (1000, 1)])
def test_a_fade_that_is_turned_back_goes_no_further(keys, duration_ms, start, goal):
    with Bench(keys) as bench:
        bench.set(start)
        start_ua = bench.output()
        bench.set(goal, 900)
        bench.wait(0.4)
        assert 500 < bench.output() < 25_000
        bench.set(start, duration_ms)
        seen = [bench.output()]
        bench.model.observers.append(lambda: seen.append(bench.output()))
        bench.wait(2)
        assert seen == sorted(seen, reverse=goal > start)
        assert seen[-1] == bench.output() == start_ua


@wirings
@pytest.mark.parametrize("reading", [None, "level-taken-in-fade", "cancel-freezes-fade"])
@pytest.mark.parametrize("ran_for_s", [0.1, 5])
def test_an_engine_that_was_left_enabled_is_disabled_without_darkness(keys, reading, ran_for_s):
    rig = Rig(keys, readings=[reading] * bool(reading)).start(25_000)
    # A fade down to the code 4, at 32 ms a step.
    fade = [(0x04, 0x01), (0x00, 4)] if rig.config.chip == "SC653" else [(0x00, 0x20 | 4)]
    for register, value in fade:
        rig.model.store(register, value)
    rig.clock.sleep(ran_for_s)
    rig.restart()
    seen = rig.record()
    assert rig.start(5000).output() == 5000
    assert not rig.model.sinks.fade_enabled
    assert min(seen) > 0
    rig.clock.sleep(2)
    assert rig.output() == 5000
