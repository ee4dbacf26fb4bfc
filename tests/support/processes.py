"""A private bus and real processes on it."""

import asyncio
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

BIN = Path(sys.executable).parent
NAME, ROOT = "org.semlight1", "/org/semlight1"
DEADLINE_S = 30
# Open to every user, as the system bus is, so that it is the daemon that decides.
_BUS_CONFIG = """<busconfig>
  <listen>{address}</listen>
  {limits}
  <policy context="default">
    <allow user="*"/> <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>"""
# As on a session bus. The system bus has the limits that are built into dbus-daemon.
_RAISED_LIMITS = '<limit name="max_replies_per_connection">50000</limit>'


def wait_for(condition):
    deadline_s = time.monotonic() + DEADLINE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "the condition never held"
        time.sleep(0.01)
    return result


async def eventually(condition):
    async with asyncio.timeout(DEADLINE_S):
        while True:
            result = condition()
            if result := await result if asyncio.iscoroutine(result) else result:
                return result
            await asyncio.sleep(0.01)


def path_of(device):
    return f"{ROOT}/devices/{device}"


class Process(subprocess.Popen):
    def __init__(self, command, log_path, **options):
        self._log_path = log_path
        with log_path.open("w") as log:
            super().__init__(command, **{"stdout": log, "stderr": log, **options})

    @property
    def log(self):
        return self._log_path.read_text()

    def stop(self):
        self.terminate()
        try:
            return self.wait(DEADLINE_S)
        finally:
            self.kill()

    def proc_number(self, file, key):
        lines = Path(f"/proc/{self.pid}/{file}").read_text().splitlines()
        return sum(int(line.split()[1]) for line in lines if line.startswith(key))


class Bus(ExitStack):
    def __init__(self, *, system_limits=False):
        super().__init__()
        # Not pytest's directory: other users must reach the socket, and its path must be short.
        self.directory = Path(tempfile.mkdtemp(prefix="semlight-"))
        self.directory.chmod(0o755)
        self.callback(shutil.rmtree, self.directory)
        self.address = f"unix:path={self.directory}/bus"
        self.env = {
            **{k: v for k, v in os.environ.items() if not k.endswith(("_DIRECTORY", "_SOCKET"))},
            "SEMLIGHT_BUS": self.address,
            "PATH": f"{BIN}:{os.environ['PATH']}",
        }
        self.processes = []
        limits = "" if system_limits else _RAISED_LIMITS
        text = _BUS_CONFIG.format(address=self.address, limits=limits)
        (self.directory / "bus.conf").write_text(text)
        self.start_broker()

    def start_broker(self):
        config = self.directory / "bus.conf"
        self.broker = self.start(
            "dbus-daemon", "--nofork", "--print-address", "--config-file", config
        )
        wait_for(lambda: self.address in self.broker.log)

    def start(self, *command, env=(), **options):
        log_path = self.directory / f"{len(self.processes)}.log"
        options.setdefault("stdin", subprocess.DEVNULL)
        process = Process(list(map(str, command)), log_path, env=self.env | dict(env), **options)
        self.processes.append(process)
        self.callback(process.stop)
        return process

    def run(self, *command, env=(), **options):
        return subprocess.run(
            list(map(str, command)),
            **{"capture_output": True, "text": True, "stdin": subprocess.DEVNULL, **options},
            env=self.env | dict(env),
            timeout=DEADLINE_S,
        )

    def config(self, text):
        (self.directory / "semlight.toml").write_text('keys = "never"\n' + text)
        return self.directory / "semlight.toml"

    def daemon(self, *arguments, config=None, simulate=True, **options):
        arguments += ("--simulate",) * simulate
        if not simulate and "--runtime-dir" not in arguments:  # the default is the machine's own
            arguments += ("--runtime-dir", self.directory / "run")
        arguments += ("--config", self.config(config)) if config is not None else ()
        daemon = self.start("semlightd", *arguments, **options)
        wait_for(lambda: daemon.poll() is not None or (" device" in daemon.log and self.is_up()))
        assert daemon.poll() is None, daemon.log
        return daemon

    def busctl(self, *arguments, **options):
        return self.run(
            "busctl", f"--address={self.address}", "--json=short", *arguments, **options
        )

    def try_call(self, device, interface, *arguments, **options):
        path = path_of(device) if device else ROOT
        return self.busctl("call", "--", NAME, path, f"{NAME}.{interface}", *arguments, **options)

    def call(self, device, interface, *arguments):
        result = self.try_call(device, interface, *arguments)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)["data"][0] if result.stdout else None

    def get(self, device, interface, name):
        path = path_of(device) if device else ROOT
        result = self.busctl("get-property", NAME, path, f"{NAME}.{interface}", name)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)["data"]

    def outputs(self, device):
        return self.call(device, "Simulator", "GetOutputs")

    def is_up(self):
        return self.busctl("get-property", NAME, ROOT, f"{NAME}.Manager", "Version").returncode == 0
