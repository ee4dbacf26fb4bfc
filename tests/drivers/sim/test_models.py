"""The models are the other tests' witnesses, so show that they do object."""

import pytest

from semlight_drivers.links.wire.sempulse import SemPulse
from semlight_drivers.links.wire.semwire import SemWire
from semlight_drivers.sim.model import Forbidden
from tests.support.rig import BOARDS, Rig

US = 1000


def feed(rig, segments):
    """Levels with their lengths in ns, straight into the model."""
    for level, duration_ns, *_ in segments:
        rig.model.edge(round(rig.clock.now_s() * 1e9), level)
        rig.clock.sleep(duration_ns / 1e9)
    rig.model.catch_up()


def pulses(count, then_high_us):
    train = [(False, 5 * US), (True, 5 * US)] * count
    return [*train[:-1], (True, then_high_us * US)]


@pytest.mark.parametrize(
    ("chip", "register", "value", "complaint"),
    [
        ("SC5014", 0x01, 0x08, "reserved bits"),
        ("SC5014", 0x0B, 0x00, "does not exist"),
        ("SC5014A", 0x01, 0xB5, "does not exist"),
        ("SC5014A", 0x02, 0x20, "reserved bits"),
        ("SC621A", 0x01, 0x04, "sink 3"),
        ("SC621A", 0x02, 0x03, "without the safety timer"),
        ("SC621A", 0x03, 0x0A, "unused LDO code"),
        ("SC621A", 0x03, 0x50, "unused LDO code"),
        ("SC624", 0x02, 0x10, "does not exist"),
        ("SC653", 0x00, 0x02, "reserved current code"),
        ("SC653", 0x01, 0x04, "sink 3"),
    ],
)
def test_forbidden_writes(chip, register, value, complaint):
    with pytest.raises(Forbidden, match=complaint):
        Rig(BOARDS[chip]).start().model.store(register, value)


def test_talking_before_the_start_up_time_is_forbidden():
    rig = Rig(BOARDS["SC621A"])
    rig.model.set_pin("EN", True)
    with pytest.raises(Forbidden, match="start-up"):
        rig.model.acknowledges(0x37)
    with pytest.raises(Forbidden, match="start-up"):
        feed(Rig(BOARDS["SC653"]), [(True, 900 * US), (False, US)])


def test_a_flash_held_over_500_ms_is_forbidden():
    rig = Rig(BOARDS["SC621A"]).start()
    rig.model.store(0x02, 0x13)
    rig.clock.sleep(0.501)
    with pytest.raises(Forbidden, match="501 ms"):
        rig.model.store(0x02, 0x10)


def test_the_sc653_datasheets_faulty_write():
    """03h for register 05h, with an interrupt in the address, lands as 02h in register 02h."""
    rig = Rig(BOARDS["SC653"]).start()
    segments = list(SemPulse().encode(0x05, 0x03).segments)
    segments[5] = (True, 600 * US)
    feed(rig, [*segments, (True, 10_000 * US)])
    assert rig.model.registers == {0x00: 4, 0x01: 0, 0x02: 0x02, 0x03: 0, 0x04: 0}


@pytest.mark.parametrize(
    ("segments", "level"),
    [
        (pulses(1, 600) + pulses(10, 600), 9),
        (pulses(1, 6000) + pulses(10, 6000), 4),  # the address has timed out
        (pulses(1, 600) + pulses(65, 600), 4),  # too many: ignored
        ([(False, 10_000 * US)], 0),  # shut down
    ],
)
def test_the_sempulse_receiver(segments, level):
    rig = Rig(BOARDS["SC653"]).start()
    feed(rig, segments)
    assert rig.model.registers[0x00] == level


@pytest.mark.parametrize("bit_us", [14, 50, 100])
def test_the_semwire_receiver_takes_any_rate_in_range(bit_us):
    rig = Rig(BOARDS["SC624"]).start()
    bits = "01 01 0 00011 00100110 11111".replace(" ", "")
    feed(rig, [(bit == "1", bit_us * US) for bit in bits])
    assert (rig.output("ldo1_uv"), rig.output("ldo2_uv")) == (2_800_000, 1_700_000)


def test_the_semwire_receiver_does_not_resynchronise():
    rig = Rig(BOARDS["SC624"]).start()
    segments = list(SemWire(20_000).encode(0x00, 0b00001010).segments)
    segments[3] = (True, 58 * US)  # a sixth of a bit late
    feed(rig, segments)
    assert rig.model.registers[0x00] == 0b00010101


def test_semwire_going_idle_in_mid_address_writes_ones_to_the_ldos():
    rig = Rig(BOARDS["SC624"]).start()
    with pytest.raises(Forbidden, match="0xff sets reserved bits of register 0x03"):
        feed(rig, [(bit == "1", 50 * US) for bit in "01010" + "000" + "1" * 20])
