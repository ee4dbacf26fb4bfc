"""A board with other parts at our addresses, each of which records every byte that reaches it."""

from itertools import product

import pytest

from .boards import WIRINGS, Prototype

BUSES = ["/dev/i2c-0", "/dev/i2c-1", "/dev/i2c-2"]
ADDRESS = {"SC5014": 0x2F, "SC5014A": 0x2F, "SC621A": 0x37}


class Stranger:
    """On the wire, reading a register begins by writing its number."""

    def __init__(self):
        self.received, self.writes = [], []

    def read(self, register):
        self.received.append(register)
        return self.answer()

    def write(self, register, value):
        self.received += [register, value]
        self.writes.append((register, value))


class Potentiometer(Stranger):
    """Like an MCP4017: each byte is the wiper's position, and a read gives it back."""

    def answer(self):
        return self.received[-1] & 0x7F


class PageSelect(Stranger):
    """Like a DDR4 module's SPD EEPROM, which changes page when it is addressed at 0x37."""

    def answer(self):
        return 0xFF


class Monitor(Stranger):
    """Like DDC/CI, which has a null message for whoever has asked nothing."""

    def answer(self):
        return (0x6E, 0x80, 0xBE)[len(self.received) % 3]


class Sensor(Stranger):
    """Its register 0x02 happens to hold what a boost chip's does after a reset."""

    def answer(self):
        return {0x00: 0x19, 0x01: 0x60, 0x02: 0x1F, 0x03: 0x50}.get(self.received[-1], 0x55)


KINDS = [Potentiometer, PageSelect, Monitor, Sensor]


def crowd(board, kind, but=()):
    strangers = {p: kind() for p in product(BUSES, (0x2F, 0x37, 0x50)) if p not in but}
    board.parts |= strangers
    return strangers


@pytest.mark.parametrize("options", [{}, {"lit": True}, {"yes": True}], ids=str)
@pytest.mark.parametrize("trouble", [None, "silent", "bus unreadable"])
@pytest.mark.parametrize("chip", ADDRESS)
def test_no_byte_goes_where_the_config_does_not_say(chip, trouble, options):
    board = Prototype(chip)
    strangers = crowd(board, Potentiometer, but=list(board.parts))
    board.model.responding = trouble is None
    if trouble == "bus unreadable":
        board.unusable["/dev/i2c-1"] = "permission denied"
    answer = board.check(**options)["answer"].detail

    assert [stranger.received for stranger in strangers.values()] == [[]] * 8
    assert ("--search" in answer) == ("change some other parts" in answer) == bool(trouble)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("chip", ADDRESS)
def test_a_search_sends_only_register_numbers_and_only_to_our_addresses(chip, kind):
    board = Prototype(chip, fitted=WIRINGS[chip].replace("i2c_bus = 1", "i2c_bus = 2"))
    strangers = crowd(board, kind, but=[*board.parts, ("/dev/i2c-1", ADDRESS[chip])])
    assert "set i2c_bus = 2" in board.check(search=True)["answer"].detail
    assert {address for (_, address), each in strangers.items() if each.received} == {0x2F, 0x37}
    assert not any(stranger.writes for stranger in strangers.values())


@pytest.mark.parametrize("options", [{"search": True}, {"yes": True}], ids=str)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("wiring", [*ADDRESS, "SC5014 bare", "SC5014A bare", "SC621A bare"])
def test_a_stranger_that_the_config_names_is_only_read(wiring, kind, options):
    board = Prototype(wiring)
    (home,) = board.parts
    strangers = crowd(board, kind)
    assert board.check(**options)["identity"].result == "failed"
    assert [place for place, stranger in strangers.items() if stranger.received] == [home]
    assert strangers[home].writes == []
