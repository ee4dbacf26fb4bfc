"""What the capture decoder and the trace cost."""

import asyncio
import math
import os
import random
import subprocess
import tempfile
import time
from itertools import cycle, product
from pathlib import Path
from types import SimpleNamespace

from semlight.api.trace import export
from semlight.core.cause import Cause
from semlight.trace.links import TracedLinks
from semlight.trace.recorder import CAPACITY, Recorder
from semlight_drivers.clock import MonotonicClock
from tests.daemon.probe.decode.captures import IDLE, changes, sempulse
from tests.support.processes import BIN, NAME, Bus
from tests.support.rig import SC5014, device_config

from .daemon import cpu_ms, panels, round_trips_s, start_daemon

_VCD_HEADER = "$timescale 1 us $end $var wire 1 ! SPIF $end $enddefinitions $end\n"


def _write_volts(path, size_bytes):
    """The same write again and again, as an oscilloscope's rows at 1 MHz."""
    levels = [level for level, us in [(1, 6000), *sempulse(2, 12)] for _ in range(us)]
    chance = random.Random(0)
    with path.open("w") as file:
        written = file.write("Second,Volt\n")
        for us, level in enumerate(cycle(levels)):
            written += file.write(f"{us / 1e6:010.6f},{chance.gauss(3.3 * level, 0.03):+.5f}\n")
            if written >= size_bytes:
                break


def _write_vcd(path, size_bytes):
    """Back-to-back writes, each with a timing violation."""
    edges, period_us = changes([(0, 300), *sempulse(2, 12)[1:]])
    start_us = IDLE[0][1]
    with path.open("w") as file:
        written = file.write(_VCD_HEADER + "#0 1!\n")
        while written < size_bytes:
            written += file.write("".join(f"#{start_us + us} {level}!\n" for us, level in edges))
            start_us += period_us


def decode():
    """peak memory and processor time of semlight-probe decode --json"""
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "capture")
        writers = {"VCD": _write_vcd, "volts": _write_volts}
        for kind, megabytes in product(writers, (10, 100)):
            writers[kind](path, megabytes * 1e6)
            command = [BIN / "semlight-probe", "decode", "--chip", "SC653", "--json", path]
            # A child's own peak starts at its parent's, so ask the kernel while it runs.
            process = subprocess.Popen(command, stdout=subprocess.PIPE)
            peak_kib = 0
            while process.stdout.read(1 << 12):
                for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                    if line.startswith("VmHWM"):
                        peak_kib = int(line.split()[1])
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            cpu_s = usage.ru_utime + usage.ru_stime
            yield f"{kind}, {megabytes} MB: {peak_kib / 1024:.1f} MiB, {cpu_s:.1f} s"


def _recording_s(source, bus, writes_per_call):
    """Per call, at best: noise from the machine only ever adds."""

    def batch_s():
        began_s = time.process_time()
        for number in range(1000):
            source.cause = Cause("dbus", number)
            for register in range(writes_per_call):
                bus.write(register, 1)
        return (time.process_time() - began_s) / 1000

    return min(batch_s() for _ in range(30))


def cost():
    """processor time of recording a SetBrightness, against the daemon's for the whole call"""
    with Bus() as bus:
        daemon = start_daemon(bus, panels(1))
        before_ms, before = cpu_ms(daemon), bus.call("d0", "Device", "GetStatistics")["writes"]
        asyncio.run(round_trips_s(bus, [NAME], 25))
        call_s = (cpu_ms(daemon) - before_ms) / 1000 / 5000
        writes = math.ceil((bus.call("d0", "Device", "GetStatistics")["writes"] - before) / 5000)

    source, bare = SimpleNamespace(), SimpleNamespace(write=lambda register, value: None)
    recorder = Recorder(source)
    links = SimpleNamespace(clock=MonotonicClock(), i2c=lambda bus, address: bare, risks={})
    traced = TracedLinks(links, recorder).i2c(1, 0x2F)
    added_s = _recording_s(source, traced, writes) - _recording_s(source, bare, writes)
    share = f"of {call_s * 1e6:.0f} µs: {added_s / call_s:.1%}"
    yield f"{added_s * 1e6:.1f} µs for {writes} writes, {share}"

    config, began_s = device_config(SC5014), time.process_time()
    size_kib = len(export(config, recorder)) / 1024
    taken_ms = (time.process_time() - began_s) * 1000
    yield f"GetTrace of {CAPACITY} events: {size_kib:.0f} KiB in {taken_ms:.0f} ms"
