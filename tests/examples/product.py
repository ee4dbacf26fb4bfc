"""One of the whole products in docs/examples, run on the simulator as it stands."""

import json
import re
import shlex
from pathlib import Path

from tests.support.processes import wait_for

REPOSITORY = Path(__file__).parents[2]
EXAMPLES = REPOSITORY / "docs/examples"
PRODUCTS = ("camera", "kiosk", "marine")
CONFIG = "etc/semlight/semlight.toml"


class Product:
    def __init__(self, name, bus):
        self.root, self.bus = EXAMPLES / name, bus
        bus.env["DBUS_SYSTEM_BUS_ADDRESS"] = bus.address
        bus.env["PATH"] = f"{self.root}/usr/local/bin:{bus.env['PATH']}"
        self._boots = 0
        self.start_daemon()

    def start_daemon(self):
        state, runtime = self.bus.directory / "state", self.bus.directory / f"run{self._boots}"
        directories = ("--state-dir", state, "--runtime-dir", runtime)
        self.daemon = self.bus.daemon(
            "--config", self.root / CONFIG, "--wait-for-bus", *directories
        )

    def crash(self):
        self.daemon.kill()
        wait_for(lambda: not self.bus.is_up())

    def reboot(self):
        self.daemon.stop()
        self._boots += 1
        self.start_daemon()

    def command_of(self, unit):
        """The unit's ExecStart, with the program taken from the product's folder."""
        text = (self.root / "etc/systemd/system" / unit).read_text()
        (line,) = re.findall(r"^ExecStart=/(.+)", text, re.MULTILINE)
        program, *arguments = shlex.split(line)
        return [self.root / program, *arguments]

    def run(self, *command):
        result = self.bus.run(*command)
        assert (result.returncode, result.stderr) == (0, "")
        return result.stdout

    def ctl(self, *arguments):
        return json.loads(self.run("semlightctl", "--json", *arguments) or "null")
