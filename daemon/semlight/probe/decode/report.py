"""Prints what was found, as it is found."""

import json
import shutil
import sys
from collections import Counter
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import Any

from semlight_drivers.describe import Describer

from ...text import plain
from .capture import CaptureError
from .events import Event, Violation, Write
from .timing import rate

_SPOOL_BYTES = 8192


def print_text(heading: dict[str, Any], events: Iterator[Event], describer: Describer) -> None:
    sampled = f", sampled at {rate(hz)}" if (hz := heading["sample_rate_hz"]) else ""
    title = f"{heading['chip']} on channel {plain(heading['channel'])}{sampled}"
    if "threshold_v" in heading:
        title += f", threshold {heading['threshold_v']:.2f} V ± {heading['hysteresis_v']:.2f} V"
    print(title)
    counts: Counter[type] = Counter()
    for event in events:
        counts[type(event)] += 1
        if isinstance(event, Write):
            description = describer.describe(event.register, event.value)
            text = f"write      {event.register:#04x} = {event.value:#04x}  {description}"
            text += "  [doubtful]" if event.doubtful else ""
        elif isinstance(event, Violation):
            text = f"VIOLATION  {event.rule}: {event.detail}"
        else:
            text = f"note       {event.detail}"
        print(f"{event.time_ns / 1e9:12.6f} s  {text}")
    print(f"{_count(counts[Write], 'write')}, {_count(counts[Violation], 'timing violation')}")


def print_json(heading: dict[str, Any], events: Iterator[Event], describer: Describer) -> None:
    """Print one object. If reading fails, the object is still complete and has an "error"."""
    ending: dict[str, Any] = dict(heading)
    # The writes are printed at once. The other lists wait in temporary files, to save memory.
    with (
        SpooledTemporaryFile(_SPOOL_BYTES, "w+") as violations,
        SpooledTemporaryFile(_SPOOL_BYTES, "w+") as notes,
    ):
        files = {"writes": sys.stdout, "violations": violations, "notes": notes}
        begun: set[str] = set()
        failure = None
        sys.stdout.write('{"writes": [')
        try:
            for event in events:
                key, entry = _entry(event, describer)
                files[key].write((",\n" if key in begun else "\n") + json.dumps(entry))
                begun.add(key)
        except CaptureError as error:
            failure, ending["error"] = error, str(error)
        for key in ("violations", "notes"):
            sys.stdout.write(f'],\n"{key}": [')
            files[key].seek(0)
            shutil.copyfileobj(files[key], sys.stdout, _SPOOL_BYTES)
    print("],\n" + json.dumps(ending).removeprefix("{"))
    if failure:
        raise failure


def _entry(event: Event, describer: Describer) -> tuple[str, dict[str, Any]]:
    entry = event._asdict()
    entry = {"time_s": entry.pop("time_ns") / 1e9} | entry
    if isinstance(event, Write):
        return "writes", entry | describer.describe(event.register, event.value)._asdict()
    return "violations" if isinstance(event, Violation) else "notes", entry


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
