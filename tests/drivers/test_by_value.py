"""The public dataclasses compare, hash and print as any frozen dataclass does."""

from dataclasses import replace

from semlight_drivers import (
    LdoSettings,
    LineSpec,
    Outputs,
    PwmSpec,
    SC5014ASettings,
    SC5014Settings,
)


def test_equal_fields_make_equal_values_of_one_class():
    keys = {"i2c_bus": 1, "riset_kohm": 25.5}
    one, same = (SC5014Settings(**keys, enable_gpio=LineSpec("EN")) for _ in range(2))
    inverted = replace(one, enable_gpio=LineSpec("EN", inverted=True))
    assert len({one, same, inverted}) == 2
    assert one == same != inverted
    assert SC5014Settings(**keys) != SC5014ASettings(**keys)
    assert Outputs(5, {1: 2}) == Outputs(5, {1: 2}) != Outputs(5, {1: 3})
    assert LdoSettings(volts=1.8) == LdoSettings(volts=1.8) != 1.8


def test_the_repr_names_every_field():
    assert repr(PwmSpec("a", 1)) == "PwmSpec(chip='a', channel=1, inverted=False)"
