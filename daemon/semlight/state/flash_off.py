"""`semlightd --flash-off`: put out what a daemon that died may have left lit.

It goes by that daemon's own record, since the config may have changed or broken meanwhile.
"""

import logging
import time
from pathlib import Path

from semlight_drivers.chips.base import I2cWrite
from semlight_drivers.errors import HardwareError
from semlight_drivers.links.linux import LinuxLinks

from .boot_file import BootFile

_TRIES = 10
_RETRY_S = 0.05

_log = logging.getLogger(__name__)


def force_flashes_off(directory: Path) -> bool:
    """False if one may still be lit."""
    record = BootFile(directory)
    if not record.exists:
        _log.warning("no daemon has left a record in %s, so no flash is known to be lit", directory)
    if (entries := record.read()) is None:
        _log.error("without that record, a flash may still be on")
        return False
    left = {name: entry["flash_off"] for name, entry in entries.items() if "flash_off" in entry}
    links, failures = LinuxLinks(), {}
    # In rounds, so that a chip that does not answer holds no other up.
    for attempt in range(_TRIES):
        time.sleep(_RETRY_S if attempt and left else 0)
        for name, recorded in list(left.items()):
            try:
                write = I2cWrite(**recorded)
                links.i2c(write.bus, write.address).write(write.register, write.value)
            except (HardwareError, TypeError, ValueError) as error:
                failures[name] = error
            else:
                _log.info("%s: the flash is off", name)
                del left[name]
    for name in left:
        _log.error("%s: the flash may still be on: %s", name, failures[name])
    return not left
