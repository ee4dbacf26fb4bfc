"""`after` and `delay_ms`: whatever happens, the second rail comes late and leaves early."""

import pytest

from semlight.config.model import ConfigError
from semlight_drivers import HardwareError, LdoSettings, Outputs, SC621ASettings
from semlight_drivers.sim.wire import Stall
from tests.support import rig as boards
from tests.support.rig import Bench, Rig, device_config

from .boards import LIVE_UV, WIRINGS, hand_over, rails_uv

DELAY_S = 0.05
ON_A_GPIO = [name for name in WIRINGS if "gpio" in name]
wirings = pytest.mark.parametrize("wiring", WIRINGS)
either_first = pytest.mark.parametrize(("first", "second"), [(1, 2), (2, 1)])


def ordered(wiring, first, delay_ms=DELAY_S * 1000):
    table = f"ldo{3 - first} = {{"
    return WIRINGS[wiring].replace(table, f'{table} after = "ldo{first}", delay_ms = {delay_ms},')


class Scope:
    """When each rail rose and fell."""

    def __init__(self, rig, first):
        self.rig, self.first, self.second = rig, first, 3 - first
        self.on = {number: bool(uv) for number, uv in rails_uv(rig).items()}
        self.edges = []
        rig.model.observers.append(self._look)

    def _look(self):
        for number, voltage_uv in rails_uv(self.rig).items():
            if self.on[number] != bool(voltage_uv):
                self.on[number] = bool(voltage_uv)
                self.edges.append((number, bool(voltage_uv), self.rig.model.now_s()))

    def last_s(self, number, rising):
        return max(at_s for *edge, at_s in self.edges if edge == [number, rising])

    def came_in_order(self):
        gap_s = self.last_s(self.second, True) - self.last_s(self.first, True)
        return all(self.on.values()) and gap_s >= DELAY_S - 1e-9

    def went_in_order(self):
        return self.last_s(self.first, False) - self.last_s(self.second, False) >= DELAY_S - 1e-9


def live(wiring, first):
    rig = Rig(ordered(wiring, first))
    rig.chip.apply(Outputs(5000, LIVE_UV))
    rig.clock.sleep(1)
    return rig


@wirings
@either_first
def test_both_at_once(wiring, first, second):
    rig = Rig(ordered(wiring, first))
    scope = Scope(rig, first)
    rig.chip.apply(Outputs(5000, LIVE_UV))
    assert scope.came_in_order()
    assert rails_uv(rig) == LIVE_UV
    rig.chip.apply(Outputs(5000))
    assert scope.went_in_order()
    assert [number for number, *_ in scope.edges] == [first, second, second, first]


@wirings
@either_first
@pytest.mark.parametrize("pause_s", [0, 0.03, 1])
def test_two_calls_wait_for_what_is_left_of_the_delay(wiring, first, second, pause_s):
    rig = Rig(ordered(wiring, first)).start(5000)
    scope = Scope(rig, first)
    for (one, other), on in (((first, second), True), ((second, first), False)):
        rig.chip.regulators.set(one, LIVE_UV[one] * on)
        rig.clock.sleep(pause_s)
        began_s = rig.clock.now_s()
        rig.chip.regulators.set(other, LIVE_UV[other] * on)
        assert scope.came_in_order() if on else scope.went_in_order()
        # A chip that cannot be read gets the first LDO's voltage again, and so the whole delay.
        rewritten = on and wiring not in ("SC621A", "SC653-gpio")
        left_s = DELAY_S if rewritten else max(DELAY_S - pause_s, 0)
        assert rig.clock.now_s() - began_s < left_s + 0.03


@wirings
@either_first
def test_the_second_brings_the_first_on_and_keeps_it_on(wiring, first, second):
    rig = Rig(ordered(wiring, first)).start(5000)
    scope, regulators = Scope(rig, first), rig.chip.regulators
    regulators.set(second, LIVE_UV[second])
    assert (scope.came_in_order(), rails_uv(rig)) == (True, LIVE_UV)

    lower_uv = LIVE_UV[first] - 100_000
    regulators.set(first, lower_uv)
    regulators.set(first, 0)
    assert rails_uv(rig) == LIVE_UV | {first: lower_uv}
    regulators.set(second, 0)
    assert (scope.went_in_order(), rails_uv(rig)) == (True, {1: 0, 2: 0})

    rig.chip.apply(Outputs(5000, {second: LIVE_UV[second]}))
    assert scope.came_in_order()


@wirings
@either_first
def test_a_restart_and_a_periodic_refresh_drop_neither(wiring, first, second):
    rig = live(wiring, first)
    scope = Scope(rig, first)
    hand_over(rig, LIVE_UV)
    for _ in range(2):
        rig.chip.apply(Outputs(5000, LIVE_UV))
    assert scope.edges == []


@wirings
@either_first
def test_a_thorough_rewrite_of_live_rails_keeps_the_order_or_drops_neither(wiring, first, second):
    rig = live(wiring, first)
    scope = Scope(rig, first)
    rig.chip.apply(Outputs(5000, LIVE_UV), thorough=True)
    dropped = [number for number, rising, _ in scope.edges if not rising]
    if wiring == "SC653-gpio":
        assert scope.went_in_order()
        assert scope.came_in_order()
    else:
        assert dropped == [second] * ("SC624" in wiring or "gpio" in wiring)
    assert rails_uv(rig) == LIVE_UV


@pytest.mark.parametrize("wiring", ["SC653-gpio", "SC653-spi"])
def test_a_new_voltage_that_drops_the_first_takes_the_second_down_around_it(wiring):
    rig = live(wiring, 1)
    scope = Scope(rig, 1)
    rig.chip.regulators.set(1, 2_500_000)
    assert scope.went_in_order()
    assert scope.came_in_order()


@either_first
def test_rails_that_were_not_handed_over_go_in_order_before_the_reset(first, second):
    rig = live("SC653-gpio", first)
    scope = Scope(rig, first)
    rig.restart()
    rig.chip.apply(Outputs(5000, LIVE_UV))
    assert scope.went_in_order()
    assert scope.came_in_order()


# On SC653-gpio, writing the first LDO again would mean lowering its enable pin.
@pytest.mark.parametrize("wiring", [name for name in WIRINGS if name != "SC653-gpio"])
@either_first
def test_the_order_is_kept_after_a_reset_that_nobody_has_seen(wiring, first, second):
    rig = Rig(ordered(wiring, first)).start(5000)
    rig.chip.regulators.set(first, LIVE_UV[first])
    rig.clock.sleep(1)
    scope = Scope(rig, first)
    rig.model.power_cycle()
    rig.chip.regulators.set(second, LIVE_UV[second])
    assert scope.came_in_order()


@pytest.mark.parametrize("wiring", ["SC621A", "SC653-spi", "SC653-uart"])
def test_a_new_voltage_does_not_bring_the_second_on_alone_after_such_a_reset(wiring):
    rig = live(wiring, 1)
    scope = Scope(rig, 1)
    rig.model.power_cycle()
    rig.chip.regulators.set(2, 1_500_000)
    assert scope.came_in_order()


@wirings
@either_first
def test_a_process_that_knows_nothing_switches_the_second_off_first(wiring, first, second):
    rig = live(wiring, first)
    rig.restart()
    seen = []
    rig.model.observers.append(lambda: seen.append(rails_uv(rig)))
    rig.start(5000)
    assert not any(each[second] and not each[first] for each in seen)
    assert seen[-1] == {1: 0, 2: 0}


@either_first
def test_a_failed_wire_lowers_the_seconds_enable_pin_first(first, second):
    rig = live("SC653-spi", first)
    scope = Scope(rig, first)
    rig.model.responding = False
    with pytest.raises(HardwareError):
        rig.chip.backlight.set(1000)
    assert [edge[:2] for edge in scope.edges] == [(second, False), (first, False)]


@wirings
@either_first
def test_start_recovery_and_resume_under_the_core(wiring, first, second):
    keys = ordered(wiring, first).replace("{ ", "{ boot_on = true, ")
    with Bench(keys, start=False) as bench:
        scope = Scope(bench, first)
        bench.wait(0.5)
        assert scope.came_in_order()

        bench.model.responding = False
        bench.model.power_cycle()
        with pytest.raises(HardwareError):
            bench.set(900)
        bench.model.responding = True
        bench.wait(1)
        assert scope.came_in_order()

        bench.do(bench.device.sleep)
        bench.model.power_cycle()
        bench.do(bench.device.resume)
        assert scope.came_in_order()


@pytest.mark.parametrize("wiring", ON_A_GPIO)
@either_first
def test_the_repair_of_a_stall_keeps_the_order(wiring, first, second):
    config = device_config(ordered(wiring, first))
    stalls = [(f, e, ns) for f in range(7) for e in range(1, 12) for ns in (7e5, 2e7)]
    retries = 0
    for frame, edge, duration_ns in stalls:
        rig = Rig(None, config=config).start(5000)
        scope = Scope(rig, first)
        rig.links.player.stalls.extend([None] * frame + [Stall(edge, int(duration_ns))])
        rig.chip.regulators.set(first, LIVE_UV[first])
        rig.chip.apply(Outputs(5000, LIVE_UV))
        rig.chip.backlight.set(3000)
        assert scope.came_in_order(), (frame, edge, duration_ns)
        assert rails_uv(rig) == LIVE_UV
        retries += rig.chip.statistics["retries"]
    assert retries > 0


def test_endless_stalls_cannot_hold_the_thread_for_long():
    rig = Rig(ordered("SC624-gpio", 1, delay_ms=500)).start(5000)
    rig.links.player.stalls.extend([None, Stall(5, 700_000)] * 100)
    rig.chip.regulators.want({1: 2_800_000})
    began_s = rig.clock.now_s()
    with pytest.raises(HardwareError, match="gave up"):
        rig.chip.regulators.set(2, 1_600_000)
    assert 1 < rig.clock.now_s() - began_s < 21


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('ldo1 = { volts = 2.8, after = "ldo1" }', "ldo1.after.*only come after the other"),
        ('ldo1 = { volts = 2.8, after = "ldo2" }', "ldo1.after.*no table for ldo2"),
        ('ldo1 = { volts = 2.8, after = "ldo3" }', "ldo1.after.*not one of ldo1, ldo2"),
        ("ldo1 = { volts = 2.8, delay_ms = 501 }", "ldo1.delay_ms.*outside 0 to 500"),
        (
            'ldo1 = { volts = 2.8, after = "ldo2" }\nldo2 = { volts = 1.8, after = "ldo1" }',
            "ldo2.after.*only one of the two",
        ),
    ],
)
def test_an_impossible_order_is_a_config_error(tables, message):
    with pytest.raises(ConfigError, match=message):
        device_config(boards.SC621A + tables)


def test_the_delay_is_bounded_from_python_too():
    settings = SC621ASettings(i2c_bus=1, leds=(1,), ldo1=LdoSettings(volts=2.8, delay_ms=9000))
    assert settings.problems() == [("ldo1.delay_ms", "9000 is outside 0 to 500")]


def test_the_sc653s_ldo2_is_written_before_ldo1_which_a_spoilt_frame_could_reach():
    rig = Rig(WIRINGS["SC653-gpio-ungated"])
    order, store = [], rig.model.store
    rig.model.store = lambda register, value: (order.append(register), store(register, value))
    rig.start(5000, ldo1=2_800_000, ldo2=1_600_000)
    assert [register for register in order if register in (0x02, 0x03)] == [0x03, 0x02]


@pytest.mark.parametrize(("bits", "code"), [(0b1001, 9), (0b1010, 0), (0b1111, 0)])
def test_an_sc621as_ldo1_codes_past_the_table_are_off(bits, code):
    assert Rig(WIRINGS["SC621A"]).config.settings.LDOS[1].code_in(bits) == code
