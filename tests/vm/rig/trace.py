"""What the kernel saw on the buses and pins, from its tracepoints."""

import os
import re
from pathlib import Path
from typing import NamedTuple

TRACING = Path("/sys/kernel/tracing")
EVENTS = "smbus:smbus_write gpio:gpio_value gpio:gpio_direction power:suspend_resume"

_LINE = re.compile(r" *(.+?)-(\d+) +\[\d+\] \S+ +(\d+)\.(\d{6}): (\w+): (.*)")
_SMBUS_WRITE = re.compile(r"i2c-\d+ a=(\w+) f=\w+ c=(\w+) BYTE_DATA l=1 \[(\w\w)\]")


class Event(NamedTuple):
    time_us: int
    name: str
    text: str


class Write(NamedTuple):
    time_us: int
    register: int
    value: int


class Edge(NamedTuple):
    time_us: int
    level: int


class Trace:
    """The events since this object was made, leaving out those that the tests cause."""

    def __init__(self):
        # The default clock is per CPU, and edges sent from two CPUs must compare.
        (TRACING / "trace_clock").write_text("mono")
        if not (TRACING / "set_event").read_text():  # each write patches the kernel's code
            (TRACING / "set_event").write_text(EVENTS)
        self._pipe = os.open(TRACING / "trace_pipe", os.O_RDONLY | os.O_NONBLOCK)
        self._events = []

    def close(self):
        os.close(self._pipe)

    def clear(self):
        self.events()
        self._events.clear()

    def events(self, *names):
        for line in self._drain().splitlines():
            assert "LOST" not in line, line
            task, pid, seconds, micros, name, text = _LINE.fullmatch(line).groups()
            if int(pid) != os.getpid() and task != "i2cset":
                self._events.append(Event(int(seconds + micros), name, text))
        return [event for event in self._events if not names or event.name in names]

    def _drain(self):
        data = b""
        try:
            while chunk := os.read(self._pipe, 1 << 16):
                data += chunk
        except BlockingIOError:
            pass
        return data.decode()

    def writes(self, address):
        found = []
        for event in self.events("smbus_write"):
            to, register, value = (int(n, 16) for n in _SMBUS_WRITE.fullmatch(event.text).groups())
            if to == address:
                found.append(Write(event.time_us, register, value))
        return found

    def written(self, address, register):
        return [write.value for write in self.writes(address) if write.register == register]

    def levels(self, gpio):
        """Every level that the line was driven to, whether or not it was there already."""
        return [
            Edge(event.time_us, int(event.text.split()[2]))
            for event in self.events("gpio_value")
            if event.text.split()[:2] == [str(gpio), "set"]
        ]

    def requested(self, gpio):
        """Whether the line was claimed, which it can be only if nobody was holding it."""
        return any(event.text.split()[0] == str(gpio) for event in self.events("gpio_direction"))

    def fields(self, name):
        """The KEY=VALUE pairs of each event from scripts/vm/test-controllers.c."""
        return [dict(pair.split("=") for pair in e.text.split()) for e in self.events(name)]
