"""Which examination each chip gets."""

from collections.abc import Callable
from typing import Any

from semlight_drivers.chips.boost.settings import BoostSettings

from ...config.model import ConfigError, DeviceConfig
from .boost import BoostExamination
from .boost_without_i2c import BoostWithoutI2cExamination
from .general import GeneralExamination
from .hardware import Hardware
from .sc621a import SC621AExamination
from .steps import Examination, Job
from .wire_chip import WireExamination

_EXAMINATIONS: dict[str, Callable[[Job, Any, Hardware], Examination]] = {
    "SC5014": BoostExamination,
    "SC5014A": BoostExamination,
    "SC621A": SC621AExamination,
    "SC624": WireExamination,
    "SC653": WireExamination,
}


def require_examination(device: DeviceConfig) -> None:
    if device.chip not in _EXAMINATIONS and not device.settings.uses_i2c:
        raise ConfigError(f"{device.name}: there are no checks for an {device.chip}")


def examination(job: Job, hardware: Hardware) -> Examination:
    settings = job.device.settings
    if isinstance(settings, BoostSettings) and not settings.uses_i2c:
        return BoostWithoutI2cExamination(job, settings, hardware)
    return _EXAMINATIONS.get(job.device.chip, GeneralExamination)(job, settings, hardware)
