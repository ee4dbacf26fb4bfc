"""The command line."""

import re
from argparse import SUPPRESS, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from .. import __version__
from ..command import add_bus_option
from . import values

_EXAMPLES = """examples:
  semlightctl set 50%                 half way up, on the default device
  semlightctl set +10%                a step up
  semlightctl set 0 --fade 2000       fade out in two seconds
  semlightctl power toggle            blank, or unblank
  semlightctl limit 5% --name night   a night mode, which outlasts a reboot
  semlightctl -d camera ldo 1 on
  semlightctl -d camera flash strobe 400 100
  semlightctl hold ldo 1 -- ./capture  on only while ./capture runs

exit status: 0 done, 1 failed, 2 bad usage or a refused value"""
_ON_OFF = ("on", "off")


def _add_common(parser: ArgumentParser, *, defaults: bool) -> None:
    add_bus_option(parser, default=None if defaults else SUPPRESS)
    unset: dict[str, Any] = {} if defaults else {"default": SUPPRESS}
    parser.add_argument("-d", "--device", help="which device (default: the daemon's)", **unset)
    parser.add_argument("--json", action="store_true", help="print JSON", **unset)


def _subcommands(parser: ArgumentParser, dest: str) -> Callable[[str, str], ArgumentParser]:
    group = parser.add_subparsers(dest=dest, required=True, metavar=dest.upper())

    def add(name: str, summary: str) -> ArgumentParser:
        command = group.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        _add_common(command, defaults=False)
        return command

    return add


def _add_fade(parser: ArgumentParser) -> None:
    parser.add_argument("--fade", type=values.milliseconds, metavar="MS", help="up to an hour")


def _set(parser: ArgumentParser) -> None:
    forms = "500, 50%%, 12.5%%, or a change: +5, 50-, +10%%, 10%%-"
    parser.add_argument("value", type=values.level, metavar="VALUE", help=forms)
    _add_fade(parser)


def _add_level(parser: ArgumentParser) -> None:
    parser.add_argument("value", type=values.absolute_level, metavar="VALUE", help="100, or 10%%")


def _dim(parser: ArgumentParser) -> None:
    _add_level(parser)
    _add_fade(parser)


def _limit(parser: ArgumentParser) -> None:
    parser.add_argument(
        "value", nargs="?", type=values.level_or_off, metavar="VALUE|off", help="100, or 10%%"
    )
    parser.add_argument(
        "--name", type=values.limit_name, metavar="NAME", help="which limit (default: default)"
    )
    _add_fade(parser)


def _health(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--timeout",
        type=values.timeout,
        default=5.0,
        metavar="S",
        help="how long to wait for the daemon (default: 5)",
    )


def _idle(parser: ArgumentParser) -> None:
    parser.add_argument(
        "dim",
        nargs="?",
        type=values.idle_time_or_reset,
        metavar="DIM_S|reset",
        help="seconds until it dims, or 0 for never; reset goes back to the config",
    )
    parser.add_argument(
        "off", nargs="?", type=values.idle_time, metavar="OFF_S", help="and until it goes dark"
    )


def _leds(parser: ArgumentParser) -> None:
    parser.add_argument(
        "sinks", nargs="*", type=values.sink, metavar="N", help="a sink to light; or all, or none"
    )


def _ldo(parser: ArgumentParser) -> None:
    parser.add_argument("number", type=int, choices=(1, 2), metavar="N", help="1 or 2")
    parser.add_argument(
        "setting",
        nargs="?",
        type=values.ldo_setting,
        metavar="VOLTS|on|off",
        help="a voltage does not switch the LDO on",
    )


def _flash(parser: ArgumentParser) -> None:
    add = _subcommands(parser, "action")
    for name, summary, time in (
        ("torch", "light steadily", None),
        ("strobe", "flash once", "how long"),
        ("arm", "let the camera fire it by FLEN", "until it is disarmed"),
    ):
        action = add(name, summary)
        action.add_argument("microamps", type=values.microamps, metavar="MA", help="the current")
        if time:
            action.add_argument("ms", type=values.milliseconds, metavar="MS", help=time)
    add("off", "end the torch, a strobe or the arming")


def _hold(parser: ArgumentParser) -> None:
    parser.epilog = "After --, give a command to hold it for. With none, it lasts until a signal."
    add = _subcommands(parser, "action")
    ldo, torch = add("ldo", "keep an LDO on"), add("torch", "keep the torch lit")
    limit, awake = add("limit", "show at most this level"), add("awake", "do not dim when idle")
    at_least = add("at-least", "show at least this level, as for an alarm")
    ldo.add_argument("number", type=int, choices=(1, 2), metavar="N", help="1 or 2")
    torch.add_argument("microamps", type=values.microamps, metavar="MA", help="the current")
    _dim(limit)
    _add_level(at_least)
    for each in ldo, torch, limit, at_least, awake:
        each.add_argument("--why", type=values.reason, metavar="TEXT", help="for others to see")


def _holds(parser: ArgumentParser) -> None:
    parser.add_argument("--revoke", type=values.cookie, metavar="COOKIE", help="end anybody's hold")


def _simulate(parser: ArgumentParser) -> None:
    add = _subcommands(parser, "action")
    faults = "led-open, led-short, over-temperature, over-voltage or under-voltage"
    add("fault", "cause a fault").add_argument("name", help=faults)
    add("repair", "take a fault's cause away").add_argument("name", help=faults)
    add("power-cycle", "reset the chip without telling the daemon")
    add("respond", "let the chip answer, or not").add_argument("state", choices=_ON_OFF)
    add("flen", "drive FLEN as a camera would").add_argument("state", choices=_ON_OFF)
    for name, sensor in (("lux", "light sensor"), ("celsius", "thermometer")):
        action = add(name, f"set what the simulated {sensor} reads")
        action.add_argument("reading", type=values.reading, metavar="N")
    add("outputs", "print the model's currents and voltages")


_COMMANDS: dict[str, tuple[str, Callable[[ArgumentParser], object] | None]] = {
    "list": ("list the devices", None),
    "status": ("show everything about a device", None),
    "get": (
        "print the level, 0 to 1000",
        lambda parser: parser.add_argument("--percent", action="store_true", help="as 0 to 100"),
    ),
    "set": ("set the level, or change it", _set),
    "power": (
        "show the power, or blank or unblank, keeping the level",
        lambda parser: parser.add_argument("state", nargs="?", choices=(*_ON_OFF, "toggle")),
    ),
    "dim": ("show at most this level until the next activity", _dim),
    "limit": ("list, set or clear the named limits, which last until cleared", _limit),
    "wake": ("report activity, which ends dimming", None),
    "idle": ("show or set the idle times", _idle),
    "auto": (
        "show or set whether the level follows the ambient light",
        lambda parser: parser.add_argument("state", nargs="?", choices=_ON_OFF),
    ),
    "leds": ("show or choose which of a charge pump's sinks are lit", _leds),
    "faults": (
        "show active faults and their history",
        lambda parser: parser.add_argument(
            "--clear", action="store_true", help="reset the latches first; the panel may blink"
        ),
    ),
    "ldo": ("show or set an LDO", _ldo),
    "flash": ("drive the camera flash", _flash),
    "hold": ("hold an LDO, the torch or the light while a command runs", _hold),
    "holds": ("list who holds what", _holds),
    "health": ("list the problems, and exit with 1 if any is an error", _health),
    "report": ("print all that support would ask for", None),
    "reload": ("make the daemon take up a changed config", None),
    "usage": (
        "show for how many hours the backlight has been lit",
        lambda parser: parser.add_argument(
            "--reset", action="store_true", help="count from 0 again, as for a new panel"
        ),
    ),
    "registers": ("print the chip's registers", None),
    "refresh": ("write the whole wanted state to the chip again", None),
    "statistics": ("print counts of writes, retries and errors", None),
    "trace": (
        "show what was last said to the chip, and why",
        lambda parser: parser.add_argument(
            "--vcd", metavar="FILE", help="save it as a waveform instead"
        ),
    ),
    "watch": ("show every change as it happens", None),
    "simulate": ("act on a chip model (semlightd --simulate)", _simulate),
}


def build_parser(commands: Iterable[str] = _COMMANDS) -> ArgumentParser:
    parser = ArgumentParser(
        prog="semlightctl",
        description="Control the backlights, LDOs and camera flashes of semlightd.",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_common(parser, defaults=True)
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    add = _subcommands(parser, "command")
    for name in commands:
        summary, add_arguments = _COMMANDS[name]
        command = add(name, summary)
        if add_arguments:
            add_arguments(command)
    return parser


def _command_in(words: Sequence[str]) -> str | None:
    """The command's name, or None if anything but a common option comes before it."""
    remaining = iter(words)
    for word in remaining:
        if word in ("-d", "--device", "--bus"):
            next(remaining, None)
        elif not word.startswith(("-d", "--device=", "--bus=", "--json")):
            return word if word in _COMMANDS else None
    return None


def parse(arguments: Sequence[str]) -> Namespace:
    command, run = _command_in(arguments), []
    if has_command := command == "hold" and "--" in arguments:
        end = arguments.index("--")
        arguments, run = arguments[:end], [*arguments[end + 1 :]]
    # Building the other commands' parsers would take longer than the call itself.
    parser = build_parser([command] if command else _COMMANDS)
    if has_command and not run:  # otherwise an unset $COMMAND would hold for ever
        parser.error("no command after --; to hold until a signal comes, leave -- out")
    # argparse would take -10% for an option.
    words = [re.sub(r"^-([0-9.]+%)$", r"\1-", word) for word in arguments]
    return parser.parse_args(words, Namespace(run=run))
