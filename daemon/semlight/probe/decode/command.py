"""The arguments of semlight-probe decode, and the way from a file to its report."""

import argparse
from typing import TextIO

from semlight_drivers.chips import CHIPS
from semlight_drivers.describe import Describer

from ...command import DONE, Failure
from .capture import CaptureError, parse_rate_hz
from .receiver import decode
from .report import print_json, print_text
from .sempulse import SemPulseReceiver
from .semwire import SemWireReceiver
from .source import open_channel, runs
from .timing import Sampling

_RECEIVERS: dict[str, type[SemPulseReceiver | SemWireReceiver]] = {
    "SC653": SemPulseReceiver,
    "SC624": SemWireReceiver,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--chip", required=True, type=str.upper, choices=_RECEIVERS, help="the chip on the wire"
    )
    parser.add_argument("--channel", metavar="NAME", help="the wire's channel, if several change")
    parser.add_argument(
        "--sample-rate",
        type=_rate_hz,
        metavar="HZ",
        help="such as 4M, for a file that does not state it",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("file", metavar="FILE", help="VCD or CSV; - is standard input")


def run(options: argparse.Namespace) -> int:
    piped = options.file == "-"
    try:
        with _open(0 if piped else options.file) as file:
            _decode(file, options)
    except CaptureError as error:
        raise Failure(f"{'standard input' if piped else options.file}: {error}") from None
    return DONE


def _open(file: str | int) -> TextIO:
    try:
        return open(file, encoding="utf-8-sig", errors="replace", closefd=isinstance(file, str))
    except OSError as error:
        raise CaptureError(error.strerror) from None


def _decode(file: TextIO, options: argparse.Namespace) -> None:
    receiver_class = _RECEIVERS[options.chip]
    describer = Describer(CHIPS[options.chip].REGISTERS)
    capture, channel = open_channel(file, options.channel, receiver_class.pin, options.sample_rate)
    period_ns = max(1e9 / capture.sample_hz if capture.sample_hz else 0, capture.tick_ns)
    receiver = receiver_class(
        Sampling(period_ns, stated=capture.sample_hz is not None),
        lambda register, value: describer.describe(register, value).valid,
    )
    heading = {"chip": options.chip, "channel": channel.name, "sample_rate_hz": capture.sample_hz}
    report = print_json if options.json else print_text
    report(heading, decode(runs(capture, channel), receiver), describer)


def _rate_hz(text: str) -> float:
    if (hz := parse_rate_hz(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate such as 500000, 500k or 4M")
    return hz
