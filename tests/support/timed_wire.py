"""The real pulse helper on the real clock, with a pipe in place of the GPIO line.

Each edge is still one system call. Its true time, taken apart from the timestamps that the frame
is judged by, goes through the pipe to the model.
"""

import os
import struct
import sys
from pathlib import Path
from time import monotonic_ns

from semlight_drivers import Outputs
from semlight_drivers.chips import CHIPS
from semlight_drivers.clock import MonotonicClock
from semlight_drivers.links.wire import pulser
from semlight_drivers.links.wire.pulser_process import PulserProcess
from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links import SimLinks

_EDGE = struct.Struct("q?")


class TimedWire:
    def __init__(self, chip):
        from .rig import BOARDS, device_config

        settings = device_config(BOARDS[chip]).settings
        self.model = MODELS[chip](settings, MonotonicClock())
        self.model.disturbed = True  # by real stalls, which can come at any time
        self._edges, self._line = os.pipe2(os.O_NONBLOCK)
        os.environ["PYTHONPATH"] = str(Path(__file__).parents[2])  # for the helper to find us
        self.helper = PulserProcess(lambda: self._line, __name__)
        links = SimLinks(self.model)
        links.player = self
        self.chip = CHIPS[chip](settings, links)

    def __enter__(self):
        self.start()
        return self

    def start(self):
        self.chip.apply(Outputs())

    def __exit__(self, *_):
        self.helper.close()
        os.close(self._edges)
        os.close(self._line)

    def set(self, current_ua):
        self.chip.backlight.set(current_ua)
        return self.model.outputs()["backlight_ua"]

    def edge_ns(self):
        return self._heard(self.helper.edge_ns())

    def play(self, waveform):
        return self._heard(self.helper.play(waveform))

    def _heard(self, result):
        try:
            for at_ns, level in _EDGE.iter_unpack(os.read(self._edges, _EDGE.size * 4096)):
                self.model.edge(at_ns, level)
        except BlockingIOError:
            pass
        return result


if __name__ == "__main__":
    channel_fd, line_fd = map(int, sys.argv[1:])
    pulser.serve(
        channel_fd,
        lambda level: os.write(line_fd, _EDGE.pack(monotonic_ns(), level)),
        lambda: os.fstat(line_fd),
    )
