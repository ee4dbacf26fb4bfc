"""What dimming by itself costs."""

import asyncio
import time

from tests.support.processes import NAME, Bus

from .daemon import EMPTY, cpu_ms, panels, private_mib, round_trips_s, start_daemon, start_empty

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
