"""Names and limits that the daemon and its clients share."""

MAX_LEVEL = 1000
MAX_FADE_MS = 3_600_000
MAX_WHY_LENGTH = 200  # of a hold
PASSWORD_TIMEOUT_S = 120  # how long polkit may ask a caller who allows that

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


def device_path(name: str) -> str:
    return f"{ROOT_PATH}/devices/{name.replace('-', '_')}"


def regulator_path(name: str, number: int) -> str:
    return f"{device_path(name)}/ldo{number}"
