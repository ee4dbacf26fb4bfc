"""Each reading really changes its model: the same input, with the switch off and on."""

import pytest

from semlight_drivers.links.wire.sempulse import SemPulse
from semlight_drivers.links.wire.semwire import SemWire
from semlight_drivers.sim import MODELS
from tests.support.rig import BOARDS, Rig

FADE_EN, FLTO = 0x20, 0x10
SEMWIRE = SemWire(20_000)  # 50 µs a bit


def store(rig, *writes):
    for register, value in writes:
        rig.model.store(register, value)


def play(rig, waveform, late_ns=None, longer_ns=None):
    """Make the edges, with some of them late, and some segments longer."""
    at_ns = round(rig.clock.now_s() * 1e9)
    rig.model.disturbed = True
    for index, (level, duration_ns, _) in enumerate(waveform.segments):
        rig.model.edge(at_ns + (late_ns or {}).get(index, 0), level)
        at_ns += duration_ns + (longer_ns or {}).get(index, 0)
    rig.clock.sleep(0.05)
    rig.model.catch_up()


def fading(rig):
    """Ten steps into a fade from 0.5 to 25 mA."""
    store(rig, (0x01, 1), (0x00, FADE_EN), (0x00, FADE_EN | 31))
    rig.clock.sleep(10.5 * 0.032)


def after_a_fade_and(*writes):
    def observe(rig):
        fading(rig)
        store(rig, *writes)
        rig.clock.sleep(0.1 if writes else 0)
        return rig.output()

    return observe


def fade_in_one_byte(rig):
    store(rig, (0x01, 1), (0x00, FADE_EN | 31))
    return rig.output()


def level_read_in_a_fade(rig):
    fading(rig)
    return rig.model.fetch(0x00) & 0x1F


def enables_read_with_an_open_led(rig):
    rig.model.sinks.open_leds.add(2)
    store(rig, (0x01, 0b1011))
    return rig.model.fetch(0x01)


def spotlight(flen, wait_s):
    def observe(rig):
        rig.model.set_pin("FLEN", flen)
        store(rig, (0x02, FLTO | 0b1010))
        rig.clock.sleep(wait_s)
        return rig.output("flash_ua")

    return observe


def semwire_level(**timing):
    def observe(rig):
        play(rig, SEMWIRE.encode(0x00, 0x0F), **timing)
        return rig.model.registers[0x00]

    return observe


def write_after_a_power_loss(rig):
    rig.model.power_cycle()
    return semwire_level()(rig)


def level_after_3_ms_low(rig):
    store(rig, (0x00, 15))
    play(rig, SemPulse().encode(31, 0), longer_ns={0: 3_000_000})
    return rig.model.registers[0x00]


def sempulse_write(**timing):
    def observe(rig):
        play(rig, SemPulse().encode(0x00, 9), **timing)
        return rig.model.registers[0x00], rig.model.registers[0x01]

    return observe


def gated_write(rig):
    store(rig, (0x02, 6))
    rig.model.set_pin("ENL1", True)
    return rig.output("ldo1_uv")


# The chip, what is done to it, and what that gives without the reading and with it.
SWITCHES = {
    "level-taken-in-fade": ("SC621A", after_a_fade_and((0x00, FADE_EN | 0)), 7000, 4000),
    "cancel-freezes-fade": ("SC621A", after_a_fade_and((0x00, 31)), 25_000, 5500),
    "cancel-ignored": ("SC621A", after_a_fade_and((0x00, 31)), 25_000, 7000),
    "slow-fade": ("SC621A", after_a_fade_and(), 5500, 4500),
    "fade-bit-acts-late": ("SC624", fade_in_one_byte, 500, 25_000),
    "reserved-bits-read-1": ("SC621A", lambda rig: rig.model.fetch(0x02), 0x10, 0xF0),
    "level-reads-live": ("SC621A", level_read_in_a_fade, 31, 10),
    "open-led-clears-enable": ("SC621A", enables_read_with_an_open_led, 0b1011, 0b1001),
    "flen-gates-flash-only": ("SC621A", spotlight(False, 0), 0, 250_000),
    "timer-ends-flash-only": ("SC621A", spotlight(True, 2), 0, 250_000),
    "wakes-on-edge": ("SC624", write_after_a_power_loss, 0x0F, 0x00),
    "inverted-bits": ("SC624", semwire_level(), 0x0F, 0x00),
    "samples-early": ("SC624", semwire_level(late_ns={5: 20_000}), 0x0F, 0x07),
    "rate-from-low-half": ("SC624", semwire_level(late_ns={3: 4000}), 0x0F, 0x1F),
    "short-low-resets": ("SC653", level_after_3_ms_low, 15, 0),
    "count-is-edges": ("SC653", sempulse_write(), (9, 0), (4, 10)),
    "late-bus-reset": ("SC653", sempulse_write(longer_ns={1: 7_000_000}), (4, 0), (9, 0)),
    "ldo-writes-need-enl": ("SC653", gated_write, 2_800_000, 0),
}


def test_every_reading_is_tried():
    assert SWITCHES.keys() == {r for c in ("SC621A", "SC624", "SC653") for r in MODELS[c].READINGS}


@pytest.mark.parametrize("reading", SWITCHES)
def test_the_switch_changes_the_model(reading):
    chip, observe, without, under = SWITCHES[reading]
    assert observe(Rig(BOARDS[chip]).start()) == without
    rig = Rig(BOARDS[chip]).start()
    rig.model.assume(reading)
    assert observe(rig) == under
