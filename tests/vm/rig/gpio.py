"""A gpio-sim chip with a named line for each pin of the test boards."""

import re
from pathlib import Path

from tests.vm.rig.system import read, run, settle_udev

LINES = ["PANEL_EN", "PANEL_FLT", "CAMERA_EN", "CAMERA_FLEN", "SPIF", "ENL1", "SWIF", "SPARE"]


class GpioChip:
    def __init__(self, label="board", lines=LINES):
        self._lines = lines
        self._config = Path("/sys/kernel/config/gpio-sim", label)
        run("modprobe", "gpio-sim")
        # Left by an earlier run in the same guest.
        if self._config.exists() and read(self._config / "live") == "1":
            self.unplug()
        for offset, name in enumerate(lines):
            line = self._config / "bank" / f"line{offset}"
            line.mkdir(parents=True, exist_ok=True)
            (line / "name").write_text(name)
        (self._config / "bank" / "label").write_text(label)
        (self._config / "bank" / "num_lines").write_text(str(len(lines)))

    def plug(self):
        (self._config / "live").write_text("1")
        self.name = read(self._config / "bank" / "chip_name")
        self.node = Path("/dev", self.name)
        self._sysfs = Path("/sys/bus/gpio/devices", self.name)
        self._base = int(re.search(rf"{self.name}: GPIOs (\d+)", read("/sys/kernel/debug/gpio"))[1])
        settle_udev()

    def unplug(self):
        (self._config / "live").write_text("0")

    def offset(self, line):
        return self._lines.index(line)

    def number(self, line):
        """The line's number in tracepoints."""
        return self._base + self.offset(line)

    def level(self, line):
        return int(read(self._sysfs / f"sim_gpio{self.offset(line)}" / "value"))

    def pull(self, line, level):
        path = self._sysfs / f"sim_gpio{self.offset(line)}" / "pull"
        path.write_text("pull-up" if level else "pull-down")
