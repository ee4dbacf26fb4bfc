"""The daemon as `semlightd` assembles it, on chips, sensors and a bus that outlive its runs.

Only time and threads are replaced. The machine records what the chips put out, after every write
and at instants between.
"""

import asyncio
import os
import shutil
import signal
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from semlight.api import simulator
from semlight.config.load import load_text
from semlight.config.model import Launch
from semlight.core.worker import Worker
from semlight.desktop import display
from semlight.service import Service
from semlight_drivers.clock import MonotonicClock
from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links import SimLinks
from tests.daemon.dimming.room import ScriptedSensor
from tests.support.virtual import InlineWorker, VirtualClock, VirtualLoop

from .broker import Broker

_INSTANTS = 12  # in each wait


class Chip:
    """Stands where the daemon's own Simulation would."""

    def __init__(self, config, clock):
        self.config = config
        self.model = MODELS[config.chip](config.settings, clock)
        self.links = SimLinks(self.model)
        self.light_sensor, self.thermometer = ScriptedSensor(99), ScriptedSensor(25)
        self.samples = []

    def sample(self):
        self.samples.append((self.model.now_s(), self.model.outputs()))

    def interfaces(self, device):
        return []


class Machine(ExitStack):
    def __init__(self, config_text, on_changes):
        super().__init__()
        self.clock = VirtualClock()
        self.config = load_text('keys = "never"\n' + config_text, "test")
        self.chips = {each.name: Chip(each, self.clock) for each in self.config.devices}
        memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # where fsync is quick
        self._directory = Path(self.enter_context(tempfile.TemporaryDirectory(dir=memory)))
        self.files = self._directory / "0"
        self.broker = Broker(self._directory / "bus", on_changes)
        self.callback(self.broker.close)
        self._connector = self._directory / "card0-DSI-1/dpms"
        self._connector.parent.mkdir()
        self.blank(False)
        self._loop = self._daemon = None
        self._replace_time_and_threads(self.enter_context(pytest.MonkeyPatch.context()))
        self.callback(self.crash)

    def _replace_time_and_threads(self, patch):
        def wake(worker):
            if self._loop:  # a daemon that has crashed does nothing more
                InlineWorker.wake(worker)

        patch.setattr(MonotonicClock, "now_s", lambda _: self.clock.now_s())
        patch.setattr(MonotonicClock, "sleep", lambda _, wait_s: self.clock.sleep(wait_s))
        patch.setattr(Worker, "wake", wake)
        patch.setattr(Worker, "_timer", None, raising=False)
        patch.setattr(Worker, "_schedule", InlineWorker._schedule, raising=False)
        patch.setattr(
            Worker, "_turn", lambda w: self._loop and InlineWorker._turn(w), raising=False
        )
        patch.setattr(simulator, "Simulation", lambda config: self.chips[config.name])
        patch.setattr(display, "CONNECTORS", self._directory)
        patch.delenv("NOTIFY_SOCKET", raising=False)

    @property
    def now_s(self):
        return self.clock.now_s()

    def blank(self, blanked):
        self._connector.write_text("Off\n" if blanked else "On\n")

    def start(self):
        for chip in self.chips.values():
            chip.model.observers[:] = [chip.sample]
            chip.sample()
        self._loop, self._handlers = VirtualLoop(self.clock), {}
        self._loop.add_signal_handler = lambda number, *call: self._handlers.update({number: call})
        self._loop.set_exception_handler(lambda loop, context: self._errors.append(context))
        self._errors = []
        self.broker.attach(self._loop)
        self._daemon = self._loop.create_task(self._serve())
        self.call(":1.2", "/org/semlight1", "Manager", "GetStatistics")

    async def _serve(self):
        launch = Launch(self.broker.address, True, True, self.files / "state", self.files / "run")
        service = Service(self.config, launch)
        try:
            await service.run()
        finally:
            os.close(service._lock_fd)

    def stop(self):
        handler, *arguments = self._handlers[signal.SIGTERM]
        handler(*arguments)
        self._loop.run_until_complete(self._daemon)
        self.crash()

    def crash(self):
        """The next run gets the files as they are now, whatever this one does as it is unwound."""
        loop, self._loop = self._loop, None
        if loop is None:
            return
        old, self.files = self.files, self.files.with_name(str(int(self.files.name) + 1))
        shutil.copytree(old, self.files)
        errors = list(self._errors)
        self.broker.hang_up()
        for _ in range(30):
            for task in asyncio.all_tasks(loop):
                task.cancel()
            loop.run_until_complete(asyncio.sleep(0))
        loop.close()
        assert not errors

    def wait(self, duration_s):
        began_s, count = self.now_s, _INSTANTS if duration_s > 0.02 else 1
        for instant in range(1, count + 1):
            self._run(began_s + duration_s * instant / count - self.now_s)
            for chip in self.chips.values():
                chip.sample()

    def wait_for(self, condition, pause_s=0.0005):
        deadline_s = self.now_s + 20
        self._run(0)
        while not condition():
            assert self.now_s < deadline_s
            self._run(pause_s)
            pause_s = min(pause_s * 2, 0.005)

    def send(self, sender, path, interface, member, signature="", *arguments):
        if not self.broker.has_daemon:
            self.wait_for(lambda: self.broker.has_daemon)
        interface = interface if "." in interface else f"org.semlight1.{interface}"
        return self.broker.call(sender, path, interface, member, signature, list(arguments))

    def call(self, *call):
        """Returns the error's last word, or None; and the result."""
        serial = self.send(*call)
        self.wait_for(lambda: serial in self.broker.replies)
        reply = self.broker.replies.pop(serial)
        error = reply.error_name and reply.error_name.rpartition(".")[2]
        assert error in (None, "Hardware", "InvalidArgs", "LimitsExceeded"), reply.body
        return error, reply.body[0] if reply.body else None

    def get(self, path, interface, name):
        properties = "org.freedesktop.DBus.Properties"
        return self.call(":1.2", path, properties, "Get", "ss", f"org.semlight1.{interface}", name)[
            1
        ].value

    def _run(self, duration_s):
        self._loop.run_until_complete(asyncio.sleep(duration_s))
        assert not self._daemon.done(), self._daemon.result()
