"""`semlight-probe boot-script`: U-Boot commands that light a chip, recorded from its driver."""

import argparse
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import cast

from semlight_drivers.chips import CHIPS
from semlight_drivers.chips.boost.register_map import ANALOG_DIMMING, DUTY_HIGH, DUTY_LOW
from semlight_drivers.chips.boost.settings import BoostSettings
from semlight_drivers.chips.settings import I2cSettings
from semlight_drivers.links.protocols import Links, OutputLine, Pwm, RegisterBus
from semlight_drivers.wiring import I2cBus, LineSpec, PwmSpec

from ..command import DONE, complain
from ..config.load import DEFAULT_PATH, load_file
from ..config.model import ConfigError, DeviceConfig
from ..core.curve import boot_outputs, curve_for
from .options import PROGRAM, add_config_options, devices_named
from .u_boot import PROMPT_LENGTH, Command, Gpio, I2cWrite, Sleep, shell_script

# The datasheets do not say when a boost chip takes writes after EN. The driver repeats its first
# write for up to this long. A script cannot read back, so it waits.
_BOOST_START_UP_S = 0.06


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_config_options(parser, "the device to light (default: the default one)")
    bus = _matching(r"[0-9]{1,4}", "a number")
    add("--i2c-bus", type=bus, metavar="N", help="U-Boot's number for the bus (default: i2c_bus)")
    # NAME may hold no character that is special to U-Boot's shell.
    pin = _matching(r"\w+=\w[\w@.:+-]*", "PIN=NAME, as in EN=GPIO1_17")
    pin_help = "U-Boot's name for the line on EN, PWMI or FLEN, as in EN=GPIO1_17"
    add("--pin", type=pin, action="append", default=[], metavar="PIN=NAME", help=pin_help)
    pwm = _matching(r"[0-9]{1,4}:[0-9]{1,4}", "DEV:CHANNEL, as in 0:0")
    add("--pwm", type=pwm, metavar="DEV:CHANNEL", help="U-Boot's numbers for the host PWM")
    add("--one-line", action="store_true", help="print the script as one line, for the prompt")


def run(options: argparse.Namespace) -> int:
    config = load_file(options.config or DEFAULT_PATH)
    (device,) = devices_named(config, options.device or config.default_device)
    if not isinstance(settings := device.settings, I2cSettings):
        raise ConfigError(
            f"{device.name}: the {device.chip} takes pulses of microseconds on a single wire, "
            "which U-Boot's shell cannot time; send them from U-Boot's board code, with the "
            "values that `semlightctl registers` shows at default_brightness"
        )
    # The driver skips a write if it reads the wanted value, but the script must write everything,
    # as a chip may keep its registers over a reboot. So every read must give a wrong value:
    # 0xFF, or 0 where a first recording shows that 0xFF was the wanted one.
    first = _record(device, _Script(settings, options, set()))
    script = _record(device, _Script(settings, options, first.was_read - first.written.keys()))
    commands = script.commands
    if isinstance(settings, BoostSettings):
        commands = _with_fewer_duty_writes(commands)
    # A chip that wakes lit is at full current until it takes a write. So after a failed write
    # the script shuts it down again. If it has no EN line, the next write is the only hope.
    wakes_lit = _wakes_lit(settings)
    if wakes_lit and not script.shut_down:
        commands = [replace(c, may_fail=True) if isinstance(c, I2cWrite) else c for c in commands]
    on_failure = script.shut_down if wakes_lit else None
    text = shell_script(commands, on_failure, one_line=options.one_line)
    for warning in _warnings(settings, options, text):
        complain(PROGRAM, f"{device.name}: {warning}")
    print(text)
    return DONE


def _record(device: DeviceConfig, script: "_Script") -> "_Script":
    """Have the driver bring the chip to its default level and its boot_on LDOs."""
    settings = replace(device.settings, hand_over=False)
    if isinstance(settings, BoostSettings):
        settings = replace(settings, fault_gpio=None)
    chip = CHIPS[device.chip](settings, cast(Links, script))  # it needs no input and no wire
    if unused := sorted(script.unused_pins):
        raise ConfigError(f"--pin {unused[0]}: {device.name} has no GPIO line on such a pin")
    chip.apply(boot_outputs(device, curve_for(device, chip.backlight)))
    return script


def _with_fewer_duty_writes(commands: list[Command]) -> list[Command]:
    """U-Boot waits 11 ms after each write, so leave out the duties that nobody would see.

    The driver passes through a duty of 0 twice while IDAC is 0, when the chip is dark anyway.
    What remains is the full duty for the soft start, and the level's duty just before IDAC rises.
    """

    def writes(command: Command, *registers: int) -> bool:
        return isinstance(command, I2cWrite) and command.register in registers

    kept: list[Command] = []
    duty: dict[int, I2cWrite] = {}

    def both_bytes() -> list[I2cWrite]:
        # The datasheet does not say which byte makes a duty take effect, so one goes twice.
        return [duty[DUTY_LOW], duty[DUTY_HIGH], duty[DUTY_LOW]]

    soft_start: list[I2cWrite] = []
    for is_duty, run in groupby(commands, lambda command: writes(command, DUTY_HIGH, DUTY_LOW)):
        if not is_duty:
            kept += run
            continue
        duty |= {write.register: write for write in cast(Iterator[I2cWrite], run)}
        if not soft_start and any(write.value for write in duty.values()):
            soft_start = both_bytes()
            kept += soft_start
    if duty:
        at = len(kept)
        if writes(kept[-1], ANALOG_DIMMING):
            at -= 2 if isinstance(kept[-2], Sleep) else 1  # this wait lets the full duty end
        kept[at:at] = both_bytes()
    return kept


def _wakes_lit(settings: I2cSettings) -> bool:
    return isinstance(settings, BoostSettings) and settings.lit_by_pwmi and not settings.drives_pwmi


def _bus_number(settings: I2cSettings, options: argparse.Namespace) -> int:
    bus = options.i2c_bus or settings.adapter.removeprefix("/dev/i2c-")
    if not bus.isdecimal():
        raise ConfigError(
            f"give U-Boot's number for the bus {settings.i2c_bus!r} as --i2c-bus N; "
            "`i2c bus` lists them"
        )
    return int(bus)


class _Script:
    """Stands in for the driver's links, I2C bus and clock, and turns each use into a command."""

    is_slow = False

    def __init__(self, settings: I2cSettings, options: argparse.Namespace, zeros: set[int]) -> None:
        """Until they are written, the registers in `zeros` read as 0, and the others as 0xFF."""
        self._pins = {pin.upper(): name for pin, name in (each.split("=") for each in options.pin)}
        if len(set(self._pins.values())) < len(options.pin):
            raise ConfigError("--pin gives the same pin, or the same name, twice")
        if options.pwm and not (isinstance(settings, BoostSettings) and settings.pwm):
            raise ConfigError("--pwm is given, but the device has no pwm")
        self.clock = self
        self.commands: list[Command] = []
        if settings.uses_i2c:
            self.commands.append(f"i2c dev {_bus_number(settings, options)}")
        elif options.i2c_bus:
            raise ConfigError("--i2c-bus is given, but the device has no i2c_bus")
        self.shut_down: Gpio | None = None  # the command that takes EN low
        self.unused_pins = set(self._pins)
        self.was_read: set[int] = set()
        self.written: dict[int, int] = {}
        self._settings, self._pwm, self._zeros = settings, options.pwm, zeros
        self._time_s = self._listens_at_s = 0.0

    def i2c(self, bus: I2cBus, address: int) -> RegisterBus:
        return self

    def output(self, spec: LineSpec, pin: str, *, as_found: bool = False) -> OutputLine:
        if spec.drive != "push-pull":
            raise ConfigError(
                f"{pin} is {spec.drive}, and U-Boot's gpio command can only drive a line both "
                "ways; set this line in U-Boot's board code, and print the rest from a config "
                "without it"
            )
        if pin not in self._pins:
            raise ConfigError(
                f"give U-Boot's name for {spec} as --pin {pin}=NAME; `gpio status -a` lists them"
            )
        self.unused_pins.discard(pin)
        if pin == "EN":
            self.shut_down = Gpio(self._pins[pin], high=spec.inverted)

        def drive(level: bool) -> None:
            self.commands.append(Gpio(self._pins[pin], high=level != spec.inverted))
            if level and pin == "EN" and isinstance(self._settings, BoostSettings):
                self._listens_at_s = self._time_s + _BOOST_START_UP_S

        return _Line(drive)

    def pwm(self, spec: PwmSpec, *, as_found: bool = False) -> Pwm:
        if self._pwm is None:
            raise ConfigError(
                f"PWMI is on the host PWM {spec}, which takes U-Boot's pwm command: build U-Boot "
                "with CONFIG_CMD_PWM, and give its numbers for the PWM as --pwm DEV:CHANNEL"
            )
        device, channel = map(int, self._pwm.split(":"))
        return _Pwm(self.commands, f"{device} {channel}", spec.inverted)

    def read(self, register: int) -> int:
        self.was_read.add(register)
        return self.written.get(register, 0 if register in self._zeros else 0xFF)

    def write(self, register: int, value: int) -> None:
        command = I2cWrite(self._settings.address, register, value)
        if (left_s := self._listens_at_s - self._time_s) > 0:
            if _wakes_lit(self._settings):
                # The chip is on its way to full current, and may take writes already.
                self.commands.append(replace(command, may_fail=True))
            self.sleep(left_s)
            self._listens_at_s = 0.0
        self.commands.append(command)
        self.written[register] = value

    def now_s(self) -> float:
        return self._time_s

    def sleep(self, duration_s: float) -> None:
        self._time_s += duration_s
        if self.commands and isinstance(last := self.commands[-1], Sleep):
            self.commands[-1] = Sleep(last.duration_s + duration_s)
        else:
            self.commands.append(Sleep(duration_s))


@dataclass
class _Line:
    drive: Callable[[bool], None]
    is_high: bool = False  # so that the driver takes the chip for asleep, and starts it dark

    def level(self) -> bool:
        return self.is_high

    def set(self, level: bool) -> None:
        self.is_high = level
        self.drive(level)


@dataclass
class _Pwm:
    commands: list[Command]
    name: str
    inverted: bool
    period_ns: int = 0

    def start(self, period_ns: int) -> int:
        self.period_ns = period_ns
        self.set(0)
        self.commands.append(f"pwm enable {self.name}")
        return 0

    def set(self, on_ns: int) -> None:
        # Not `pwm invert`, which a controller's driver need not have.
        high_ns = self.period_ns - on_ns if self.inverted else on_ns
        self.commands.append(f"pwm config {self.name} {self.period_ns} {high_ns}")


def _warnings(settings: I2cSettings, options: argparse.Namespace, text: str) -> Iterator[str]:
    if settings.uses_i2c and options.i2c_bus is None:
        yield "taking U-Boot's bus number to be Linux's; check with `i2c bus`, or give --i2c-bus"
    if not settings.takes_over:
        yield "set hand_over = true, or the daemon's start may blank what these commands light"
    if _wakes_lit(settings):
        yield "PWMI is not semlight's, so the chip heads for full current until it takes a write"
    if (length := max(map(len, text.splitlines()))) > PROMPT_LENGTH:
        yield (
            f"a line has {length} characters, and U-Boot's prompt may take only {PROMPT_LENGTH}; "
            "use it in a script file, or leave out --one-line"
        )


def _matching(pattern: str, expected: str) -> Callable[[str], str]:
    def checked(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")
        return text

    return checked
