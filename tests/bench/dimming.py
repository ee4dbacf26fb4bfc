"""What dimming by itself costs."""

import asyncio
import time

from tests.support.processes import NAME, Bus

from .daemon import (
    EMPTY,
    cpu_ms,
    panels,
    private_mib,
    round_trips_s,
    start_daemon,
    start_empty,
    wake_ups,
)

ALL_THREE = """
idle = {{ dim_s = 60, off_s = 120 }}
ambient.sensor = "{0}/in_illuminance_input"
thermal = {{ sensor = "{0}/temp1_input", start_c = 60, end_c = 80 }}
"""


def cost():
    """one I2C chip, with files for sensors: private memory after 1000 calls, then CPU at rest"""
    for label, tables in (("none configured", ""), ("all three", ALL_THREE)):
        with Bus() as bus:
            (bus.directory / "in_illuminance_input").write_text("300")
            (bus.directory / "temp1_input").write_text("40000")
            empty = start_empty(bus)
            daemon = start_daemon(bus, panels(1, tables.format(bus.directory)))
            asyncio.run(round_trips_s(bus, [NAME, EMPTY], 5))
            ours, theirs, before_ms = private_mib(daemon), private_mib(empty), cpu_ms(daemon)
            time.sleep(10)
            memory = f"{ours:.1f} MiB against {theirs:.1f} MiB: {ours / theirs:.2f}x"
            yield f"{label}: {memory}; {(cpu_ms(daemon) - before_ms) / 10:.1f} ms of CPU per s"


def ambient_wake_ups():
    """times per second that any thread woke, with a file for a light sensor and poll_ms = 0"""
    with Bus() as bus:
        (sensor := bus.directory / "in_illuminance_input").write_text("300")
        daemon = start_daemon(bus, panels(1, f'poll_ms = 0\nambient.sensor = "{sensor}"'))
        for command, duration_s in ("on", 10), ("off", 30):
            bus.run("semlightctl", "power", command, check=True)
            time.sleep(3)
            before = wake_ups(daemon)
            time.sleep(duration_s)
            yield f"light {command}: {(wake_ups(daemon) - before) / duration_s:.2f}"
