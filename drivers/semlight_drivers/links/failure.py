"""Tell the user what is wrong with a link: the cause, and the fix."""

import errno
import os
from collections.abc import Mapping

from ..errors import HardwareError

_DENIED = "permission denied; install semlight's udev rules, or run as a user with access to it"


def explain(subject: str, error: OSError, advice: Mapping[int, str]) -> HardwareError:
    if not error.errno:
        return HardwareError(f"{subject}: {error}")
    if error.errno in advice:
        return HardwareError(f"{subject}: {advice[error.errno]}")
    if error.errno in (errno.EACCES, errno.EPERM):
        return HardwareError(f"{subject}: {_DENIED}")
    return HardwareError(f"{subject}: {os.strerror(error.errno)}")
