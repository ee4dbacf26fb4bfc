"""`semlightd --flash-off`: switch off any camera flash that a dead daemon left lit.

This uses that daemon's own record, because the config may have changed or become invalid.
"""

import logging
import time
from collections.abc import Iterable
from pathlib import Path

from semlight_drivers.errors import HardwareError
from semlight_drivers.links.linux import LinuxLinks

from .json_file import is_read_only
from .record import Entry, read_records

_TRIES = 10
_RETRY_S = 0.05

_log = logging.getLogger(__name__)


def force_flashes_off(directory: Path) -> bool:
    """Return False if a flash may still be lit."""
    found = read_records(directory)
    if found.lost:
        _log.error("without that record, a flash may still be on")
    elif not found.entries:
        if is_read_only(directory):
            _log.error("no daemon could keep a record in %s, so a flash may be on", directory)
            return False
        _log.info("no daemon has left a record in %s, so none has lit a flash", directory)
    return put_out(found.entries) and not found.lost


def put_out(entries: Iterable[Entry]) -> bool:
    left = [(entry.name, write) for entry in entries if (write := entry.record.flash_off)]
    failures = {}
    with LinuxLinks() as links:
        # Try every chip in each round, so that a chip that does not answer delays no other.
        for attempt in range(_TRIES):
            time.sleep(_RETRY_S if attempt and left else 0)
            for name, write in list(left):
                try:
                    links.i2c(write.bus, write.address).write(write.register, write.value)
                except (HardwareError, ValueError) as error:
                    failures[name] = error
                else:
                    _log.info("%s: the flash is off", name)
                    left.remove((name, write))
    for name, _ in left:
        _log.error("%s: the flash may still be on: %s", name, failures[name])
    return not left
