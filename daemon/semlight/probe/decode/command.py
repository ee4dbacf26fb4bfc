"""The arguments of semlight-probe decode, and the steps from a file to its report."""

import argparse
import io
from collections.abc import Iterator
from typing import Any, TextIO

from semlight_drivers.chips import CHIPS
from semlight_drivers.describe import Describer

from ...command import DONE, Failure
from .capture import Capture, CaptureError, Given, parse_rate_hz
from .certainty import Certainty
from .events import Event
from .receiver import decode
from .report import print_json, print_text
from .sempulse import SemPulseReceiver
from .semwire import SemWireReceiver
from .source import as_text, open_signal, runs
from .table.timebase import SAMPLES, UNITS_NS
from .timing import Sampling

_RECEIVERS: dict[str, type[SemPulseReceiver | SemWireReceiver]] = {
    "SC653": SemPulseReceiver,
    "SC624": SemWireReceiver,
}
_DECIMAL_MARKS = {"point": ".", "comma": ","}
_GIVEN_HYSTERESIS = 0.1  # of a threshold that is given as one number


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
    parser.add_argument(
        "--time-unit",
        choices=[*UNITS_NS, SAMPLES],
        help="of a table's time column, if the file does not state it",
    )
    parser.add_argument(
        "--decimal-mark", choices=_DECIMAL_MARKS, help="for a table with numbers such as 1,200"
    )
    parser.add_argument(
        "--threshold",
        type=_threshold_v,
        metavar="VOLTS",
        help="such as 1.4 or 0.4:1.4, in place of the one found in an oscilloscope's signal",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("file", metavar="FILE", help="VCD or CSV; - is standard input")


def run(options: argparse.Namespace) -> int:
    piped = options.file == "-"
    try:
        with _open(0 if piped else options.file) as file, as_text(file) as text:
            _decode(text, options)
    except CaptureError as error:
        raise Failure(f"{'standard input' if piped else options.file}: {error}") from None
    return DONE


def _open(file: str | int) -> io.BufferedReader:
    try:
        return open(file, "rb", closefd=isinstance(file, str))
    except OSError as error:
        raise CaptureError(error.strerror) from None


def _decode(text: TextIO, options: argparse.Namespace) -> None:
    receiver_class = _RECEIVERS[options.chip]
    describer = Describer(CHIPS[options.chip].REGISTERS)
    given = Given(
        options.channel,
        options.sample_rate,
        options.time_unit,
        _DECIMAL_MARKS.get(options.decimal_mark),
        options.threshold,
    )
    capture, channel, threshold = signal = open_signal(text, given, receiver_class.pin)
    period_ns = max(1e9 / capture.sample_hz if capture.sample_hz else 0, capture.tick_ns)
    receiver = receiver_class(
        Sampling(period_ns, stated=capture.sample_hz is not None),
        lambda register, value: describer.describe(register, value).valid,
    )
    certainty = Certainty(
        receiver.sampling,
        receiver.shortest_pulse_ns,
        analog=channel.analog,
        levels_v=threshold.levels_v if threshold else None,
    )
    heading: dict[str, Any] = {
        "chip": options.chip,
        "channel": channel.name,
        "sample_rate_hz": capture.sample_hz,
    }
    if threshold:
        heading["threshold_v"] = round(threshold.middle_v, 3)
        heading["hysteresis_v"] = round(threshold.hysteresis_v, 3)
    report = print_json if options.json else print_text
    report(heading, _with_notes(decode(runs(signal), receiver, certainty), capture), describer)


def _with_notes(events: Iterator[Event], capture: Capture) -> Iterator[Event]:
    """Put the reader's assumptions first, because they may explain an error that follows."""
    assumed = len(capture.notes)
    yield from capture.notes[:assumed]
    yield from events
    yield from capture.notes[assumed:]


def _threshold_v(text: str) -> tuple[float, float]:
    try:
        volts = [float(part.removesuffix("V")) for part in text.split(":")]
    except ValueError:
        volts = []
    if len(volts) == 1:
        margin_v = _GIVEN_HYSTERESIS * abs(volts[0])
        volts = [volts[0] - margin_v, volts[0] + margin_v]
    if len(volts) != 2 or not -1e9 < volts[0] <= volts[1] < 1e9:
        raise argparse.ArgumentTypeError(f"{text!r} is not volts such as 1.4, or 0.4:1.4")
    return volts[0], volts[1]


def _rate_hz(text: str) -> float:
    if (hz := parse_rate_hz(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate such as 500000, 500k or 4M")
    return hz
