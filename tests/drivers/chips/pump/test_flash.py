import pytest

from semlight_drivers.errors import EarlyRequest, HardwareError, InvalidRequest, UnsupportedRequest
from tests.support.datasheet import SC621A_FLASH_MA
from tests.support.rig import BOARDS, FLASH, SC621A, Rig

FLTO = 0x10
TRIGGERS = {
    "software": 'flash_trigger = "software"\n',
    "gpio": 'flash_trigger = "gpio"\nflash_gpio = "FLEN"\n',
    "external": 'flash_trigger = "external"\n',
}
own_triggers = pytest.mark.parametrize("trigger", ["software", "gpio"])


def flash_rig(trigger="software", ratings=FLASH):
    rig = Rig(SC621A + TRIGGERS[trigger] + ratings).start()
    return rig, rig.chip.flash


@pytest.mark.parametrize(("bits", "current_ma"), SC621A_FLASH_MA.items())
def test_the_model_has_every_row(bits, current_ma):
    rig, _ = flash_rig()
    rig.model.store(0x02, FLTO | bits)
    assert rig.output("flash_ua") == current_ma * 1000


@own_triggers
@pytest.mark.parametrize("current_ma", range(50, 401, 50))
def test_every_strobe_has_the_safety_timer_and_ends_without_us(trigger, current_ma):
    rig, flash = flash_rig(trigger)
    rig.model.safety_timer_s = 1.25
    flash.strobe(current_ma * 1000, 100)
    control = rig.model.registers[0x02]
    assert (control & FLTO, SC621A_FLASH_MA[control & 0x0F]) == (FLTO, current_ma)
    assert rig.output("flash_ua") == current_ma * 1000
    rig.clock.sleep(1.2501)
    assert rig.output("flash_ua") == 0


@own_triggers
@pytest.mark.parametrize("current_ma", range(50, 251, 50))
def test_every_torch_stays_on_until_stopped(trigger, current_ma):
    rig, flash = flash_rig(trigger)
    flash.torch(current_ma * 1000)
    rig.clock.sleep(60)
    assert rig.output("flash_ua") == current_ma * 1000
    flash.stop()
    assert (rig.output("flash_ua"), rig.model.registers[0x02]) == (0, FLTO)


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("torch", [150_000], r"\[50000, 100000\]"),
        ("torch", [0], "allowed"),
        ("strobe", [350_000, 10], r"300000\]"),
        ("strobe", [299_999, 10], "allowed"),
        ("strobe", [300_000, 201], "1 to 200 ms"),
        ("strobe", [300_000, 0], "1 to 200 ms"),
    ],
)
def test_the_leds_ratings_bound_every_request(call, arguments, message):
    rig, flash = flash_rig(ratings="flash_max_ma = 320\nflash_max_ms = 200\ntorch_max_ma = 120")
    seen = rig.record()
    with pytest.raises(InvalidRequest, match=message):
        getattr(flash, call)(*arguments)
    assert seen == []


def test_a_stronger_led_is_still_bound_by_the_chip():
    _, flash = flash_rig(ratings="flash_max_ma = 1500\nflash_max_ms = 900\ntorch_max_ma = 500")
    assert (flash.strobe_ua[-1], flash.torch_ua[-1], flash.max_strobe_ms) == (400_000, 250_000, 500)


@pytest.mark.parametrize(("torch_max_ma", "dark_s"), [(250, 0.4), (50, 0.8)])
def test_the_led_cools_down_in_the_dark_between_strobes(torch_max_ma, dark_s):
    rig, flash = flash_rig(ratings=FLASH.replace("250", str(torch_max_ma)))
    flash.strobe(400_000, 100)
    with pytest.raises(EarlyRequest):
        flash.strobe(400_000, 100)
    rig.clock.sleep(0.1)
    flash.torch(50_000)
    rig.clock.sleep(60)  # under the torch: no cool-down
    flash.stop()
    rig.clock.sleep(dark_s - 0.01)
    with pytest.raises(EarlyRequest, match=r"cool down in the dark for 1\d ms"):
        flash.strobe(400_000, 100)
    rig.clock.sleep(0.02)
    flash.strobe(400_000, 100)
    assert rig.output("flash_ua") == 400_000


@own_triggers
def test_a_strobe_over_a_torch_restarts_the_timer(trigger):
    rig, flash = flash_rig(trigger)
    flash.torch(250_000)
    rig.clock.sleep(5)
    flash.strobe(400_000, 100)
    assert rig.output("flash_ua") == 400_000


def test_an_armed_flash_is_the_cameras_to_fire():
    rig, flash = flash_rig("external")
    flash.arm(350_000, 2000)
    assert (rig.output("flash_ua"), rig.model.registers[0x02] & FLTO) == (0, FLTO)
    rig.model.trigger_flash(True)
    assert rig.output("flash_ua") == 350_000
    with pytest.raises(EarlyRequest):
        flash.arm(350_000, 2000)  # would restart the timer under a FLEN that is stuck high


@pytest.mark.parametrize(
    ("trigger", "call", "arguments"),
    [
        ("external", "torch", [50_000]),
        ("external", "strobe", [50_000, 10]),
        ("software", "arm", [50_000, 10]),
        ("gpio", "arm", [50_000, 10]),
    ],
)
def test_the_trigger_decides_what_is_possible(trigger, call, arguments):
    with pytest.raises(UnsupportedRequest, match=trigger):
        getattr(flash_rig(trigger)[1], call)(*arguments)


def test_flen_ends_a_strobe_when_the_bus_cannot():
    rig, flash = flash_rig("gpio")
    flash.strobe(400_000, 100)
    rig.model.responding = False
    with pytest.raises(HardwareError):
        flash.stop()
    assert rig.output("flash_ua") == 0


@own_triggers
def test_a_new_process_puts_out_the_last_ones_strobe_and_lets_the_led_cool_down(trigger):
    rig, flash = flash_rig(trigger)
    flash.strobe(400_000, 500)
    rig.restart()
    rig.start()
    assert rig.output("flash_ua") == 0
    with pytest.raises(EarlyRequest):
        rig.chip.flash.strobe(400_000, 500)


def test_a_broken_flen_line_does_not_leave_the_last_processs_torch_on():
    def broken(level):
        raise HardwareError("FLEN is busy")

    rig, flash = flash_rig("gpio")
    flash.torch(250_000)
    rig.links.output(None, "FLEN").set = broken
    rig.restart()
    with pytest.raises(HardwareError):
        rig.start()
    assert rig.output("flash_ua") == 0


def test_the_torch_has_an_end_that_a_new_current_does_not_move():
    rig, flash = flash_rig(ratings=FLASH + "torch_max_s = 30")
    lit_at_s = rig.clock.now_s()
    flash.torch(50_000)
    rig.clock.sleep(20)
    flash.torch(100_000)
    assert flash.ends_at_s == pytest.approx(lit_at_s + 30)
    flash.stop()
    flash.strobe(400_000, 100)
    flash.torch(50_000)
    assert flash.ends_at_s == pytest.approx(lit_at_s + 50)


@pytest.mark.parametrize(("key", "longest_ms"), [("", 60_000), ("flash_max_armed_ms = 900", 900)])
def test_arming_is_bounded(key, longest_ms):
    rig, flash = flash_rig("external", FLASH + key)
    with pytest.raises(InvalidRequest, match=f"1 to {longest_ms} ms"):
        flash.arm(400_000, longest_ms + 1)
    flash.arm(400_000, longest_ms)
    assert flash.ends_at_s == pytest.approx(rig.clock.now_s() + longest_ms / 1000)


def test_the_cool_down_is_the_worst_case_while_lit_and_then_runs_down():
    rig, flash = flash_rig()
    assert flash.cool_down_owed_s == 0
    flash.strobe(400_000, 100)
    assert flash.cool_down_owed_s == 4 * 1.25
    rig.clock.sleep(0.1)
    flash.stop()
    rig.clock.sleep(0.15)
    assert flash.cool_down_owed_s == pytest.approx(0.25)


@pytest.mark.parametrize(("owed_s", "dark_s"), [(0.4, 0.4), (1e99, 4 * 1.25)])
def test_a_cool_down_is_carried_over_a_restart(owed_s, dark_s):
    rig, _ = flash_rig()
    rig.restart()
    rig.chip.flash.owe_cool_down(owed_s)
    rig.start().clock.sleep(dark_s - 0.01)
    with pytest.raises(EarlyRequest):
        rig.chip.flash.strobe(400_000, 100)
    rig.clock.sleep(0.02)
    rig.chip.flash.strobe(400_000, 100)
    assert rig.output("flash_ua") == 400_000


def test_one_write_puts_the_torch_out_without_the_driver():
    rig, flash = flash_rig()
    flash.torch(250_000)
    bus, address, register, value = flash.off_write
    rig.links.i2c(bus, address).write(register, value)
    assert (bus, rig.output("flash_ua")) == (1, 0)


def test_a_lit_torch_is_no_cool_down_for_the_led():
    rig = Rig(BOARDS["SC621A"]).start()
    flash = rig.chip.flash
    flash.strobe(300_000, 400)
    rig.clock.sleep(0.4)
    flash.stop()
    owed_s = flash.cool_down_owed_s
    flash.torch(250_000)
    rig.clock.sleep(60)
    flash.stop()
    assert (flash.current_ua, flash.cool_down_owed_s) == (0, pytest.approx(owed_s, abs=0.01))
    assert owed_s >= 0.4


def test_a_strobe_found_lit_is_taken_for_the_brightest_that_is_allowed():
    keys = BOARDS["SC621A"].replace("torch_max_ma = 250", "torch_max_ma = 50")
    rig = Rig(keys).start()
    rig.chip.flash.strobe(100_000, 100)
    rig.restart()
    # 400 mA for the timer's 1.25 s, at a mean of 50 mA.
    assert rig.start().chip.flash.cool_down_owed_s == pytest.approx(10, abs=0.01)


def test_check_tells_the_flashs_limits():
    facts = dict(Rig(BOARDS["SC621A"]).config.settings.facts())
    assert "up to 400 mA for 500 ms" in " ".join(facts.values())
    assert facts["torch"] == "up to 250 mA"


def test_a_strobe_straight_from_the_torch_still_owes_its_cool_down():
    rig, flash = flash_rig()
    flash.strobe(400_000, 100)
    rig.clock.sleep(0.1)
    flash.torch(50_000)
    rig.clock.sleep(60)
    with pytest.raises(EarlyRequest, match=r"cool down in the dark for 40\d ms"):
        flash.strobe(400_000, 100)
    assert rig.output("flash_ua") == 50_000


@pytest.mark.parametrize(("rated_ms", "lit_ms"), [(30, 15), (40, 20), (41, 21)])
def test_a_short_rating_keeps_at_most_half_of_itself_as_a_margin(rated_ms, lit_ms):
    rig, flash = flash_rig(ratings=FLASH.replace("500", str(rated_ms)))
    flash.strobe(400_000, rated_ms)
    assert flash.ends_at_s - rig.clock.now_s() == pytest.approx(lit_ms / 1000)


SCANNER = FLASH.replace("250", "150")


@pytest.mark.parametrize(("trigger", "call"), [("external", "arm"), ("software", "strobe")])
def test_a_current_that_may_flow_continuously_needs_no_cool_down(trigger, call):
    rig, flash = flash_rig(trigger, SCANNER)
    for current_ua in 100_000, 150_000, 200_000:
        getattr(flash, call)(current_ua, 400)
        rig.clock.sleep(0.4)
        flash.stop()
    with pytest.raises(EarlyRequest, match="1601 ms"):
        getattr(flash, call)(200_000, 400)

    # The weak light is allowed during the strong one's cool-down, and does not shorten it.
    getattr(flash, call)(100_000, 400)
    rig.clock.sleep(0.4)
    flash.stop()
    assert flash.cool_down_owed_s == pytest.approx(1.6)


def test_a_continuous_current_that_a_new_process_finds_lit_needs_no_cool_down():
    rig, flash = flash_rig(ratings=SCANNER)
    flash.strobe(150_000, 400)
    assert flash.cool_down_owed_s == 0
    rig.restart()
    assert (rig.start().chip.flash.cool_down_owed_s, rig.output("flash_ua")) == (0, 0)


@pytest.mark.parametrize(
    ("ratings", "current_ma", "steady"),
    [
        (SCANNER, 150, True),
        (SCANNER, 200, False),
        (FLASH.replace("250", "400"), 300, False),  # the chip's own continuous rating is 250 mA
        (SCANNER + "torch_max_s = 10", 150, True),
        (SCANNER + "torch_max_s = 9.9", 150, False),
    ],
)
def test_the_camera_may_keep_only_a_continuous_current_on(ratings, current_ma, steady):
    rig, flash = flash_rig("external", ratings)
    flash.arm(current_ma * 1000, 10_000)
    rig.model.trigger_flash(True)
    assert rig.output("flash_ua") == current_ma * 1000
    rig.clock.sleep(9)
    assert rig.output("flash_ua") == current_ma * 1000 * steady


def test_a_steady_arming_is_renewed_with_no_blink_and_a_strong_one_gets_the_timer_back():
    rig, flash = flash_rig("external", SCANNER)
    flash.arm(100_000, 10_000)
    rig.model.trigger_flash(True)
    rig.clock.sleep(9)
    seen = rig.record("flash_ua")
    flash.arm(100_000, 10_000)
    assert (set(seen), flash.ends_at_s) == ({100_000}, pytest.approx(rig.clock.now_s() + 10))
    flash.arm(400_000, 10_000)
    with pytest.raises(EarlyRequest, match="in use"):
        flash.arm(100_000, 10_000)
    rig.clock.sleep(1.25)
    assert (max(seen), rig.output("flash_ua")) == (400_000, 0)


@pytest.mark.parametrize("after_the_crash", ["the off-write", "a new process"])
def test_a_steady_arming_is_ended_after_a_crash(after_the_crash):
    rig, flash = flash_rig("external", SCANNER)
    flash.arm(150_000, 10_000)
    rig.model.trigger_flash(True)
    if after_the_crash == "the off-write":
        rig.links.i2c(1, 0x37).write(*flash.off_write[2:])
    else:
        rig.restart()
        rig.start()
    assert (rig.output("flash_ua"), rig.model.registers[0x02]) == (0, FLTO)
