"""Draws a trace as a value change dump, for PulseView or GTKWave."""

from collections.abc import Iterator
from math import ceil

from semlight_drivers.links.waveform import WireCode
from semlight_drivers.links.wire.sempulse import SemPulse
from semlight_drivers.links.wire.semwire import SemWire

from .listing import Entry, Trace

# sigrok stores a sample for every µs, so an idle hour would not fit in its memory. Pauses are cut
# to this length, which is still enough to show a single wire's shutdown and bus reset.
_LONGEST_PAUSE_US = 12_000
_SHORTEST_PAUSE_US = 20
_HALF_CLOCK_US, _DATA_HOLD_US = 5, 2  # 100 kHz

_LINK_EVENTS = ("read", "write", "wake", "shutdown")
_COMMENT = """\
$comment
  What semlightd did to {device} ({chip}). The edges are drawn, not measured.
  I2C is drawn at 100 kHz, one transfer after another, and a single wire as it was meant.
  Pauses are cut to 12 ms, and a repeated poll is drawn once. FAILED is high during whatever
  failed or was badly timed; a failed I2C transfer is drawn as an address with no acknowledge.
  PWMI_ACTIVE is high while the host's PWM has a duty above 0.
$end"""


def vcd_lines(trace: Trace) -> Iterator[str]:
    """The lines of a VCD file for a trace that `explain` has returned."""
    pen = _Pen()
    link: _I2c | _Wire | None = None  # a boost with no I2C has only pins
    if trace["address"]:
        link = _I2c(pen, trace["address"])
    elif any(entry["kind"] in _LINK_EVENTS for entry in trace["events"]):
        link = _Wire(pen, trace)
    pen.set("FAILED", False)
    last_s, began_us = None, 0
    for entry in trace["events"]:
        if entry["kind"] in ("repeat", "dropped"):
            continue
        since_us = _LONGEST_PAUSE_US if last_s is None else round((entry["time_s"] - last_s) * 1e6)
        pen.wait(max(began_us + min(since_us, _LONGEST_PAUSE_US) - pen.now_us, _SHORTEST_PAUSE_US))
        last_s, began_us = entry["time_s"], pen.now_us
        pen.set("FAILED", "error" in entry or "in_doubt" in entry)
        if link and entry["kind"] in _LINK_EVENTS:
            link.draw(entry)
        elif "error" not in entry:
            _draw_pin(pen, entry)
        pen.wait(_HALF_CLOCK_US)
        pen.set("FAILED", False)
    pen.wait(_LONGEST_PAUSE_US)
    yield _COMMENT.format(**trace)
    yield from pen.lines()


def _draw_pin(pen: "_Pen", entry: Entry) -> None:
    if entry["kind"] == "pwm":
        pen.set("PWMI_ACTIVE", bool(entry["on_ns"]))
    else:
        pen.set(entry["pin"], entry["level"])


class _Pen:
    def __init__(self) -> None:
        self.now_us = 0
        self._levels: dict[str, bool] = {}
        self._changes: dict[int, dict[str, bool]] = {}

    def set(self, signal: str, level: bool) -> None:
        if self._levels.get(signal) != level:
            self._levels[signal] = level
            self._changes.setdefault(self.now_us, {})[signal] = level

    def wait(self, duration_us: int) -> None:
        self.now_us += duration_us

    def lines(self) -> Iterator[str]:
        codes = {signal: chr(ord("A") + index) for index, signal in enumerate(self._levels)}
        yield "$timescale 1 us $end"
        yield "$scope module semlight $end"
        for signal, code in codes.items():
            yield f"$var wire 1 {code} {signal} $end"
        yield "$upscope $end"
        yield "$enddefinitions $end"
        for time_us, levels in self._changes.items():
            yield f"#{time_us}"
            for signal in levels if time_us else codes:
                yield f"{int(levels[signal]) if signal in levels else 'x'}{codes[signal]}"
        yield f"#{self.now_us}"


class _I2c:
    """The direct write and the combined read of the datasheets."""

    def __init__(self, pen: _Pen, address: int) -> None:
        self._pen = pen
        self._address = address
        pen.set("SCL", True)
        pen.set("SDA", True)

    def draw(self, entry: Entry) -> None:
        self._condition(stop=False)
        self._byte(self._address << 1, acknowledged="error" not in entry)
        if "error" not in entry:
            self._byte(entry["register"])
            if entry["kind"] == "read":
                self._clock(True)
                self._condition(stop=False)
                self._byte(self._address << 1 | 1)
            self._byte(entry["value"], acknowledged=entry["kind"] == "write")
        self._clock(False)
        self._condition(stop=True)

    def _byte(self, byte: int, *, acknowledged: bool = True) -> None:
        for bit in reversed(range(8)):
            self._clock(bool(byte >> bit & 1))
        self._clock(not acknowledged)

    def _clock(self, data: bool) -> None:
        """One period, which leaves SCL high."""
        self._pen.set("SCL", False)
        self._pen.wait(_DATA_HOLD_US)
        self._pen.set("SDA", data)
        self._pen.wait(_HALF_CLOCK_US - _DATA_HOLD_US)
        self._pen.set("SCL", True)
        self._pen.wait(_HALF_CLOCK_US)

    def _condition(self, *, stop: bool) -> None:
        self._pen.set("SDA", stop)
        self._pen.wait(_HALF_CLOCK_US)


class _Wire:
    def __init__(self, pen: _Pen, trace: Trace) -> None:
        self._pen = pen
        self._code: WireCode = SemPulse()
        self._pin = "SPIF"
        if trace["bits_per_s"]:
            # Whole µs, as the file has no finer time.
            self._code = SemWire(round(1e6 / ceil(1e6 / trace["bits_per_s"])))
            self._pin = "SWIF"
        first = next((e for e in trace["events"] if e["kind"] in ("wake", "write")), None)
        self._set(first is not None and first["kind"] == "write")

    def draw(self, entry: Entry) -> None:
        if "error" in entry:
            return
        if entry["kind"] == "write":
            if not self._high:
                self._hold(True)
            for segment in self._code.encode(entry["register"], entry["value"]).segments:
                self._hold(segment.level, round(segment.duration_ns / 1000))
        else:
            self._hold(entry["kind"] == "wake")

    def _hold(self, level: bool, duration_us: int = _LONGEST_PAUSE_US) -> None:
        self._set(level)
        self._pen.wait(duration_us)

    def _set(self, level: bool) -> None:
        self._high = level
        self._pen.set(self._pin, level)
