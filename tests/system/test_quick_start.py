"""What semlightd puts off for the sake of the first light, and that nothing suffers from it."""

import signal
import sys

import pytest

PANEL = '[devices.panel]\nchip = "SC5014"\ni2c_bus = 900\nriset_kohm = 25.5'
# The daemon's only adapter runs the test's code at the first write.
PROGRAM = """
import os, sys
from semlight.main import main

registers = {{}}

class Adapter:
    def open(self, path): pass
    def close(self): pass
    def read_byte_data(self, address, register): return registers.get(register, 0)
    def write_byte_data(self, address, register, value):
        is_first, registers[register] = not registers, value
        if is_first:
            {at_first_write}

sys.modules["smbus2"] = type(sys)("smbus2")
sys.modules["smbus2"].SMBus = Adapter
sys.exit(main())
"""


def run_daemon(bus, at_first_write):
    program = PROGRAM.format(at_first_write=at_first_write)
    directories = "--state-dir", bus.directory / "state", "--runtime-dir", bus.directory / "run"
    arguments = "--wait-for-bus", "--config", bus.config(PANEL), *directories
    result = bus.run(sys.executable, "-c", program, *arguments)
    assert result.returncode == 0, result.stderr
    return result


def test_the_first_write_waits_for_no_module_that_it_does_not_need(bus):
    names = "(name for name, module in sys.modules.items() if type(module) is type(sys))"
    loaded = set(run_daemon(bus, f"print(*{names}, flush=True); os._exit(0)").stdout.split())
    assert {"asyncio", "tomllib", "semlight.core.light"} <= loaded
    needless = {"ssl", "ipaddress", "textwrap", "dbus_next", "semlight.api", "semlight.extras"}
    needless |= {"semlight.core.flash", "semlight.core.rails", "semlight.dimming"}
    if sys.version_info < (3, 12):  # since then, dataclasses uses it
        needless |= {"inspect"}
    assert loaded & needless == set()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_during_the_first_writes_stops_the_daemon_once_they_are_done(bus, number):
    assert "1 of 1 devices online" in run_daemon(bus, f"os.kill(os.getpid(), {number:d})").stderr


def test_an_error_before_the_first_light_is_logged_with_its_traceback(bus):
    log = run_daemon(bus, f"os.kill(os.getpid(), {signal.SIGTERM:d}); 1 / 0").stderr
    assert "ZeroDivisionError" in log
    assert "self.chip.apply(" in log  # a line of the source


def test_a_later_error_is_logged_even_if_no_file_can_be_opened(bus):
    program = """
from semlight.system import quick_start
quick_start.begin()
import asyncio, gc, logging, resource
quick_start.end()
resource.setrlimit(resource.RLIMIT_NOFILE, (0, 0))
try:
    1 / 0
except ZeroDivisionError:
    logging.exception("collecting: %s", gc.isenabled())
"""
    result = bus.run(sys.executable, "-c", program)
    assert result.returncode == 0, result.stderr
    assert result.stderr.startswith("ERROR:root:collecting: True\nTraceback")
    assert result.stderr.endswith("ZeroDivisionError: division by zero\n")
