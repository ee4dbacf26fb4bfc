"""Every key of the config file, by the table that it belongs in."""

from dataclasses import fields

from semlight.config.dimming import AmbientOptions, DimmingOptions, IdleOptions, ThermalOptions
from semlight.config.model import DeviceOptions, GlobalOptions
from semlight.config.values import PwmTable
from semlight_drivers import LdoSettings, LineSpec
from semlight_drivers.chips import CHIPS

DEVICE_KINDS = (DeviceOptions, DimmingOptions, *(chip.Settings for chip in CHIPS.values()))
INNER_KINDS = {
    "ldo1": LdoSettings,
    "enable_gpio": LineSpec,
    "pwm": PwmTable,
    "idle": IdleOptions,
    "ambient": AmbientOptions,
    "thermal": ThermalOptions,
}
FIELDS = [
    spec for kind in (GlobalOptions, *DEVICE_KINDS, *INNER_KINDS.values()) for spec in fields(kind)
]
ALL_KEYS = sorted({"chip", "access", *(spec.name for spec in FIELDS)})
