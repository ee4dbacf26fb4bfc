"""The rules that the settings of all chips share."""

import pytest

from semlight.config.load import ConfigError
from tests.support.rig import SC621A, device_config


def test_an_address_that_lacks_its_0x_is_refused():
    with pytest.raises(ConfigError, match="37 is decimal, which is 0x25; write 0x37"):
        device_config(SC621A + "i2c_address = 37")
