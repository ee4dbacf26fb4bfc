"""The rules that the settings of all chips share."""

import pytest

from semlight.config.load import ConfigError
from tests.support.rig import BOARDS, SC621A, Bench, device_config


def test_an_address_that_lacks_its_0x_is_refused():
    with pytest.raises(ConfigError, match="37 is decimal, which is 0x25; write 0x37"):
        device_config(SC621A + "i2c_address = 37")


@pytest.mark.parametrize(
    ("keys", "trim_percent", "is_swallowed"),
    [
        (BOARDS["SC5014"], 50, False),
        (BOARDS["SC5014"], 99, False),
        (BOARDS["SC5014"] + 'dimming = "analog"\n', 90, False),
        (BOARDS["SC5014"] + 'dimming = "analog"\n', 99, True),
        (SC621A, 50, False),
        (SC621A, 97, True),
    ],
)
def test_the_facts_give_the_trimmed_current_that_the_chip_shows(keys, trim_percent, is_swallowed):
    with Bench(keys + f"trim_percent = {trim_percent}") as bench:
        bench.set(1000)
        settings = bench.config.settings
        printed_ma = float(dict(settings.facts())["level 1000"].split()[0])
        assert printed_ma == pytest.approx(bench.output() / 1000, abs=0.1)
        assert any("finer than the chip's steps" in t for t in settings.warnings()) == is_swallowed
