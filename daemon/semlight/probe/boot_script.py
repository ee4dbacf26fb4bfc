"""`semlight-probe boot-script`: U-Boot commands that light a chip, recorded from its driver."""

import argparse
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from semlight_drivers.chips import CHIPS
from semlight_drivers.chips.base import Outputs
from semlight_drivers.chips.boost.settings import BoostSettings
from semlight_drivers.chips.settings import I2cSettings
from semlight_drivers.links.protocols import InputLine, OutputLine, Pwm, RegisterBus
from semlight_drivers.wiring import I2cBus, LineSpec, PwmSpec

from ..command import BAD_USAGE, DONE, complain
from ..config.load import DEFAULT_PATH, load_file
from ..config.model import Config, ConfigError, DeviceConfig
from ..core.curve import curve_for

# The datasheets do not say when a boost chip takes writes after EN. The driver repeats its first
# write for up to this long. A script cannot compare, so it waits.
_BOOST_START_UP_S = 0.06

_complain = partial(complain, "semlight-probe")


@dataclass(frozen=True)
class UBootNames:
    """U-Boot numbers its buses and names its pins in its own way."""

    i2c_bus: int
    pins: Mapping[str, str] = field(default_factory=dict)
    pwm: tuple[int, int] | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE", help=f"the config (default: {DEFAULT_PATH})")
    add("-d", "--device", metavar="DEVICE", help="the device to light (default: the default one)")
    add(
        "--i2c-bus",
        type=_bus_number,
        metavar="N",
        help="U-Boot's number for the bus (default: the number in i2c_bus)",
    )
    add(
        "--pin",
        type=_pin_name,
        action="append",
        default=[],
        metavar="PIN=NAME",
        help="U-Boot's name for the line on EN, PWMI or FLEN, as in EN=GPIO1_17",
    )
    add("--pwm", type=_pwm_channel, metavar="DEV:CHANNEL", help="U-Boot's numbers for the host PWM")
    add("--one-line", action="store_true", help="print one command that stops at a failure")


def run(options: argparse.Namespace) -> int:
    try:
        config = load_file(options.config or DEFAULT_PATH)
        device = _chosen(config, options.device)
        settings = _i2c_settings(device)
        names = _names(settings, options)
        commands = record(device, device.options.default_brightness, names)
    except ConfigError as error:
        for message in error.messages:
            _complain(message)
        return BAD_USAGE
    for note in _notes(settings, options):
        _complain(f"{device.name}: {note}")
    # Going on after a failed write would open PWMI at full current. But a chip that wakes lit
    # is at full current already, and only a later write can bring it down.
    one_line = "; " if _wakes_lit(settings) else " && "
    print((one_line if options.one_line else "\n").join(commands))
    return DONE


def record(device: DeviceConfig, level: int, names: UBootNames) -> list[str]:
    """The commands that bring the chip from any state to this level and its boot_on rails."""
    # The driver skips a write where it has read the same value, but a script runs blind, and a
    # chip may keep its registers over a reboot. So every register must be read as wrong.
    first_try = _run_driver(device, level, names, {})
    opposite = dict.fromkeys(first_try.read - first_try.written.keys(), 0)
    return _run_driver(device, level, names, opposite).commands


def _run_driver(
    device: DeviceConfig, level: int, names: UBootNames, found: Mapping[int, int]
) -> "_Script":
    settings = replace(_i2c_settings(device), hand_over=False)
    script = _Script(settings, names, found)
    chip = CHIPS[device.chip](settings, script)
    if unused := sorted(names.pins.keys() - script.pins):
        raise ConfigError(f"--pin {unused[0]}: {device.name} has no GPIO line on such a pin")
    curve = curve_for(device, chip.backlight)
    rails_uv = {number: ldo.default_uv for number, ldo in settings.ldos.items() if ldo.boot_on}
    chip.apply(Outputs(curve.current_ua(level) if settings.has_backlight else 0, rails_uv))
    return script


def _wakes_lit(settings: I2cSettings) -> bool:
    return isinstance(settings, BoostSettings) and settings.lit_by_pwmi and not settings.drives_pwmi


class _Script:
    """The driver's links, bus and clock, which write down what they are asked to do."""

    def __init__(self, settings: I2cSettings, names: UBootNames, found: Mapping[int, int]) -> None:
        self.commands = [f"i2c dev {names.i2c_bus}"]
        self.pins: set[str] = set()
        self.read: set[int] = set()
        self.written: dict[int, int] = {}
        self.clock = _Clock(self.commands)
        self._settings = settings
        self._names = names
        self._found = found
        self._listens_at_s = 0.0

    def i2c(self, bus: I2cBus, address: int) -> RegisterBus:
        return _Bus(self)

    def output(self, spec: LineSpec, pin: str, *, as_found: bool = False) -> OutputLine:
        if spec.drive != "push-pull":
            raise ConfigError(
                f"{pin} is {spec.drive}, and U-Boot's gpio command can only drive a line both "
                "ways; set this line in U-Boot's board code, and print the rest from a config "
                "without it"
            )
        if pin not in self._names.pins:
            raise ConfigError(
                f"give U-Boot's name for {spec} as --pin {pin}=NAME; `gpio status -a` lists them"
            )
        self.pins.add(pin)
        return _Line(self, pin, self._names.pins[pin], inverted=spec.inverted)

    def input(self, spec: LineSpec, pin: str) -> InputLine:
        return _IdleFaultLine()

    def pwm(self, spec: PwmSpec, *, as_found: bool = False) -> Pwm:
        if self._names.pwm is None:
            raise ConfigError(
                f"PWMI is on the host PWM {spec}, which takes U-Boot's pwm command: build U-Boot "
                "with CONFIG_CMD_PWM, and give its numbers for the PWM as --pwm DEV:CHANNEL"
            )
        return _Pwm(self.commands, *self._names.pwm, inverted=spec.inverted)

    def _no_wire(self, *_: Any, **__: Any) -> NoReturn:
        raise AssertionError("an I2C chip has no single wire")

    gpio_wire = spi_wire = uart_wire = _no_wire

    def note_enabled(self) -> None:
        if isinstance(self._settings, BoostSettings):
            self._listens_at_s = self.clock.now_s() + _BOOST_START_UP_S

    def fetch(self, register: int) -> int:
        self.read.add(register)
        return self.written.get(register, self._found.get(register, 0xFF))

    def store(self, register: int, value: int) -> None:
        command = f"i2c mw {self._settings.address:#04x} {register:#04x} {value:#04x}"
        if (left_s := self._listens_at_s - self.clock.now_s()) > 0:
            if _wakes_lit(self._settings):
                self.commands.append(command)  # it is on its way to full current, and may listen
            self.clock.sleep(left_s)
            self._listens_at_s = 0.0
        self.commands.append(command)
        self.written[register] = value


@dataclass
class _Clock:
    commands: list[str]
    time_s: float = 0.0

    def now_s(self) -> float:
        return self.time_s

    def sleep(self, duration_s: float) -> None:
        self.time_s += duration_s
        # U-Boot counts ticks of 1 ms, and the first may come at once.
        duration_ms = math.ceil(round(duration_s * 1000, 6)) + 1
        self.commands.append(f"sleep {duration_ms / 1000:g}")


@dataclass
class _Bus:
    script: _Script

    def read(self, register: int) -> int:
        return self.script.fetch(register)

    def write(self, register: int, value: int) -> None:
        self.script.store(register, value)


@dataclass
class _Line:
    script: _Script
    pin: str
    name: str
    inverted: bool
    # Said to be low, so that the driver takes the chip for asleep and starts it in the dark.
    is_high: bool = False

    def level(self) -> bool:
        return self.is_high

    def set(self, level: bool) -> None:
        self.script.commands.append(
            f"gpio {'clear' if level == self.inverted else 'set'} {self.name}"
        )
        self.is_high = level
        if level and self.pin == "EN":
            self.script.note_enabled()


class _IdleFaultLine:
    def level(self) -> bool:
        return True

    def take_edges(self) -> list[bool]:
        return []

    def fileno(self) -> None:
        return None


@dataclass
class _Pwm:
    commands: list[str]
    device: int
    channel: int
    inverted: bool
    period_ns: int = 0

    def start(self, period_ns: int) -> int:
        self.period_ns = period_ns
        self.set(0)
        self.commands.append(f"pwm enable {self.device} {self.channel}")
        return 0

    def set(self, on_ns: int) -> None:
        # Not `pwm invert`, which a controller's driver need not have.
        high_ns = self.period_ns - on_ns if self.inverted else on_ns
        self.commands.append(f"pwm config {self.device} {self.channel} {self.period_ns} {high_ns}")


def _chosen(config: Config, name: str | None) -> DeviceConfig:
    if not config.devices:
        raise ConfigError(f"no device is configured: add a [devices.NAME] table to {config.source}")
    devices = {device.name: device for device in config.devices}
    if (wanted := name or config.default_device) not in devices:
        raise ConfigError(
            f"{config.source} has no device {wanted!r}; there are: {', '.join(devices)}"
        )
    return devices[wanted]


def _i2c_settings(device: DeviceConfig) -> I2cSettings:
    if not isinstance(device.settings, I2cSettings):
        raise ConfigError(
            f"{device.name}: the {device.chip} takes pulses of microseconds on a single wire, "
            "which U-Boot's shell cannot time; send them from U-Boot's board code, with the "
            "values that `semlightctl registers` shows at default_brightness"
        )
    return device.settings


def _names(settings: I2cSettings, options: argparse.Namespace) -> UBootNames:
    bus = options.i2c_bus
    if bus is None:
        if not (number := settings.adapter.removeprefix("/dev/i2c-")).isdecimal():
            raise ConfigError(
                f"give U-Boot's number for the bus {settings.i2c_bus!r} as --i2c-bus N; "
                "`i2c bus` lists them"
            )
        bus = int(number)
    pins = dict(options.pin)
    if len(set(pins.values())) < len(options.pin):
        raise ConfigError("--pin gives the same pin, or the same name, twice")
    if options.pwm and not (isinstance(settings, BoostSettings) and settings.pwm):
        raise ConfigError("--pwm is given, but the device has no pwm")
    return UBootNames(bus, pins, options.pwm)


def _notes(settings: I2cSettings, options: argparse.Namespace) -> Iterator[str]:
    if options.i2c_bus is None:
        yield "taking U-Boot's bus number to be Linux's; check with `i2c bus`, or give --i2c-bus"
    if not settings.hand_over:
        yield "set hand_over = true, or the daemon's start may blank what these commands light"
    if _wakes_lit(settings):
        yield "PWMI is not semlight's, so the chip heads for full current until it takes a write"


def _bus_number(text: str) -> int:
    return int(_match(r"[0-9]{1,4}", text, "a number")[0])


def _pin_name(text: str) -> tuple[str, str]:
    # Nothing that U-Boot's shell would take for its own.
    pin, name = _match(r"(\w+)=(\w[\w@.:+-]*)", text, "PIN=NAME, as in EN=GPIO1_17").groups()
    return pin.upper(), name


def _pwm_channel(text: str) -> tuple[int, int]:
    found = _match(r"([0-9]{1,4}):([0-9]{1,4})", text, "DEV:CHANNEL, as in 0:0")
    return int(found[1]), int(found[2])


def _match(pattern: str, text: str, expected: str) -> re.Match[str]:
    if found := re.fullmatch(pattern, text, re.ASCII):
        return found
    raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")
