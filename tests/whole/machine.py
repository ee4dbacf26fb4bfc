"""The daemon as `semlightd` assembles it, on chips, sensors and a bus that outlive its runs.

Only time, threads and signals are replaced. The machine records what the chips put out, after
every write and at instants between.
"""

import asyncio
import os
import shutil
import signal
import tempfile
from collections import defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from semlight.api import simulator
from semlight.config.load import load_text
from semlight.config.model import Launch
from semlight.core.cause import Cause
from semlight.core.worker import Deadline, Worker
from semlight.desktop import display
from semlight.service import Service
from semlight.state.record import read_records, wiring_of
from semlight.system.reexec import Inheritance
from semlight.unattended import leave_recorded
from semlight_drivers.clock import MonotonicClock
from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links import SimLinks
from tests.daemon.dimming.room import ScriptedSensor
from tests.support.virtual import InlineWorker, VirtualClock, VirtualLoop

from .broker import Broker

_ERRORS = "Hardware", "InvalidArgs", "LimitsExceeded", "AccessDenied"
_INSTANTS = 12  # in each wait


class Killed(SystemExit):
    """Unwinds the daemon from inside a driver call. The loop lets no other exception through."""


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
    def __init__(self, config, on_changes=lambda path, changes: None):
        super().__init__()
        self.clock = VirtualClock()
        self.chips = {}
        self._fitted = {}  # by wiring
        self.configure(config)
        memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # where fsync is quick
        self._directory = Path(self.enter_context(tempfile.TemporaryDirectory(dir=memory)))
        self.files = self._directory / "0"
        self.broker = Broker(self._directory / "bus", on_changes)
        self.callback(self.broker.close)
        self._connector = self._directory / "card0-DSI-1/dpms"
        self._connector.parent.mkdir()
        self.blank(False)
        self._loop = self._daemon = None
        self.on_restart = lambda began_s, cause: None  # after a kill inside a driver call
        self._writes_to_live = self._cause = None
        self._in_call = False
        self.is_reloading = False  # whether the next start is the second half of a reload
        self._replace_time_and_threads(self.enter_context(pytest.MonkeyPatch.context()))
        self.callback(self.crash)

    def _replace_time_and_threads(self, patch):
        def wake(worker):
            if self._loop:  # a daemon that has crashed does nothing more
                InlineWorker.wake(worker)

        def call(worker, action, cause, real=Worker._call):
            self._cause = cause.what
            try:
                return real(worker, action, cause)
            finally:
                self._cause = None

        async def wait_for_signal(number, *others):
            await self.signals[number].wait()
            self.signals[number].clear()

        patch.setattr("semlight.service.wait_for_signal", wait_for_signal)
        patch.setattr(Worker, "_call", call)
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

    def outputs(self, name):
        return self.chips[name].model.outputs()

    def problems(self):
        """Each one's device and code."""
        return {tuple(each[:2]) for each in self.get("/org/semlight1", "Manager", "Problems")}

    def blank(self, blanked):
        self._connector.write_text("Off\n" if blanked else "On\n")

    def configure(self, config):
        """For the next start. A device whose wiring is as before keeps its chip, by any name."""
        is_text = isinstance(config, str)
        self.config = load_text('keys = "never"\n' + config, "test") if is_text else config
        for each in self.config.devices:
            chip = Chip(each, self.clock)
            self.chips[each.name] = self._fitted.setdefault(wiring_of(each, simulated=True), chip)

    def stall(self, name, duration_s):
        """Hold up every transfer on this chip's adapter, and on no other."""
        deadline = Deadline(lambda: None, Cause("stall"))
        deadline.due_s, deadline.exclusive = self.now_s + duration_s, True
        device = next(each for each in self._service._board.devices if each.name == name)
        device.worker.deadlines.append(deadline)

    def kill_after(self, writes):
        """Kill the daemon inside a driver call, once a chip has had so many more writes."""
        self._writes_to_live = writes

    def _count_write(self):
        # A call that is still on its way would be lost, so the kill waits for that call's writes.
        if self._writes_to_live and self._cause and (self._cause == "dbus" or not self._in_call):
            self._writes_to_live -= 1
            if not self._writes_to_live:
                self._keep_files()
                raise Killed(self._cause)

    def start(self, *, answering=True):
        self._writes_to_live = None
        for chip in self.chips.values():
            chip.model.observers[:] = [chip.sample, self._count_write]
            chip.sample()
        self._loop, self.signals = VirtualLoop(self.clock), defaultdict(asyncio.Event)
        self._loop.set_exception_handler(lambda loop, context: self._errors.append(context))
        self._errors = []
        self.broker.attach(self._loop)
        self._daemon = self._loop.create_task(self._serve())
        if answering:
            self.call(":1.2", "/org/semlight1", "Manager", "GetStatistics")

    @property
    def _launch(self):
        return Launch(self.broker.address, True, True, self.files / "state", self.files / "run")

    async def _serve(self):
        inheritance = Inheritance({}, {}, None, None) if self.is_reloading else None
        service = self._service = Service(self.config, self._launch, inheritance)
        self.is_reloading = False
        try:
            self.is_reloading = await service.run() is not None
        finally:
            if service._lock_fd is not None:
                os.close(service._lock_fd)

    def stop(self, number=signal.SIGTERM):
        """With SIGHUP, the run ends where it would execute the daemon again."""
        self._writes_to_live = None
        self.wait_for(lambda: number in self.signals)
        self.signals[number].set()
        self._loop.run_until_complete(self._daemon)
        self.crash()

    def leave_unattended(self, *, power_off=False):
        """As `semlightd --park` or `--power-off`, with no daemon running."""
        self._loop = VirtualLoop(self.clock)
        work = leave_recorded(read_records(self.files / "run"), self._launch, power_off=power_off)
        try:
            return self._loop.run_until_complete(work)
        finally:
            self._loop.close()
            self._loop = None

    def reboot(self):
        self.crash()
        shutil.rmtree(self.files / "run")
        self.broker.go_down()
        self.broker.is_up = True
        for chip in self.chips.values():
            chip.model.power_cycle()
        self.start()

    def _keep_files(self):
        """The next run gets the files as they are now, whatever this one does as it is unwound."""
        old, self.files = self.files, self.files.with_name(str(int(self.files.name) + 1))
        shutil.copytree(old, self.files)

    def crash(self, *, files_are_kept=False):
        loop, self._loop = self._loop, None
        if loop is None:
            return
        if not files_are_kept:
            self._keep_files()
        errors = list(self._errors)
        self.broker.hang_up()
        for _ in range(30):
            for task in asyncio.all_tasks(loop):
                task.cancel()
            # A wait that a kill cut short may still stop the loop once, and early.
            with suppress(RuntimeError):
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
        loop, self._in_call = self._loop, True
        self.wait_for(lambda: serial in self.broker.replies or self._loop is not loop)
        self._in_call = False
        if serial not in self.broker.replies:
            return "NoReply", None
        reply = self.broker.replies.pop(serial)
        error = reply.error_name and reply.error_name.rpartition(".")[2]
        assert error in (None, *_ERRORS), reply.body
        return error, reply.body[0] if reply.body else None

    def get(self, path, interface, name):
        properties = "org.freedesktop.DBus.Properties"
        return self.call(":1.2", path, properties, "Get", "ss", f"org.semlight1.{interface}", name)[
            1
        ].value

    def _run(self, duration_s):
        until_s = self.now_s + duration_s
        try:
            self._loop.run_until_complete(asyncio.sleep(duration_s))
        except Killed as killed:
            began_s = self.now_s
            self.crash(files_are_kept=True)
            self.on_restart(began_s, killed.code)
            self._run(until_s - self.now_s)
        assert not self._daemon.done(), self._daemon.result()
