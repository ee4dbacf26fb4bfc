"""Names and limits that the daemon and its clients share."""

from typing import Literal, NamedTuple

MAX_LEVEL = 1000
MAX_FADE_MS = 3_600_000
MAX_WHY_LENGTH = 200  # of a hold
MAX_NAMED_LIMITS = 16  # on one device
PASSWORD_TIMEOUT_S = 120  # how long polkit may wait for a password

DEVICE_NAME_PATTERN = r"[A-Za-z0-9_-]{1,64}"

BUS_NAME = "org.semlight1"
ROOT_PATH = "/org/semlight1"

MANAGER = "org.semlight1.Manager"
DEVICE = "org.semlight1.Device"
BACKLIGHT = "org.semlight1.Backlight"
FAULTS = "org.semlight1.Faults"
FLASH = "org.semlight1.Flash"
REGULATOR = "org.semlight1.Regulator"
SINKS = "org.semlight1.Sinks"
AMBIENT = "org.semlight1.Ambient"
DIMMING = "org.semlight1.Dimming"
SIMULATOR = "org.semlight1.Simulator"
SENSOR_SIMULATOR = "org.semlight1.SensorSimulator"

HARDWARE_ERROR = "org.semlight1.Error.Hardware"
ACCESS_DENIED = "org.freedesktop.DBus.Error.AccessDenied"
INVALID_ARGS = "org.freedesktop.DBus.Error.InvalidArgs"
LIMITS_EXCEEDED = "org.freedesktop.DBus.Error.LimitsExceeded"
NOT_SUPPORTED = "org.freedesktop.DBus.Error.NotSupported"


LimitKind = Literal["display", "thermal", "hold", "limit", "start", "idle", "dim"]


class LimitTraits(NamedTuple):
    remark: str  # for a list of devices
    explanation: str  # for one device's status
    protects: bool = False  # it overrides an alarm
    ends_with_activity: bool = False
    may_last: bool = False  # it can last for hours, unlike a brief dimming


# If several limits are equally low, LimitedBy names the one that comes first here. The limits that
# are likely to last longest come first.
LIMIT_KINDS: dict[LimitKind, LimitTraits] = {
    "display": LimitTraits("display off", "the display is blanked", protects=True),
    "thermal": LimitTraits("limited by heat", "heat", protects=True, may_last=True),
    "limit": LimitTraits("limited by a named limit", "a named limit", may_last=True),
    "hold": LimitTraits("limited by a hold", "held by a program", may_last=True),
    "start": LimitTraits("waiting for the light sensor", "no reading from the light sensor yet"),
    "idle": LimitTraits("idle", "idle, until the next activity", ends_with_activity=True),
    "dim": LimitTraits(
        "dimmed", "dimmed on request, until the next activity", ends_with_activity=True
    ),
}


def device_path(name: str) -> str:
    return f"{ROOT_PATH}/devices/{name.replace('-', '_')}"


def regulator_path(parent_path: str, number: int) -> str:
    return f"{parent_path}/ldo{number}"
