"""The installed service, handled with systemctl, busctl and journalctl."""

import json
import shutil
from pathlib import Path

from tests.vm.rig.system import output, run, wait_for

NAME = "org.semlight1"
PARK = "semlight-park.service"
CONFIG = Path("/etc/semlight/semlight.toml")
STATE = Path("/var/lib/semlight/state.json")


def unit_property(unit, name):
    return output("systemctl", "show", "--value", "--property", name, unit)


def _park_has_ended():
    return unit_property(PARK, "ActiveState") in ("inactive", "failed")


class Interface:
    """One D-Bus interface of one object. Using it never starts the daemon."""

    def __init__(self, device, name):
        self.path = f"/org/semlight1/devices/{device}"
        self.name = f"{NAME}.{name}"

    def _busctl(self, interface, *words, **options):
        command = ("busctl", "--json=short", "--auto-start=no", "--timeout=90", "call", "--")
        return run(*command, NAME, self.path, interface, *words, **options)

    def call(self, method, *arguments, **options):
        return self._busctl(self.name, method, *arguments, **options)

    def __getitem__(self, name):
        reply = self._busctl("org.freedesktop.DBus.Properties", "Get", "ss", self.name, name)
        return json.loads(reply.stdout)["data"][0]["data"]

    def dbus_send(self, method, *arguments):
        """The call as a dbus-send command which, unlike busctl, prints an error in full."""
        options = ("--system", "--print-reply", "--reply-timeout=90000", f"--dest={NAME}")
        return ("dbus-send", *options, self.path, f"{self.name}.{method}", *arguments)


class Device:
    def __init__(self, name):
        self.device = Interface(name, "Device")
        self.backlight = Interface(name, "Backlight")
        self.faults = Interface(name, "Faults")
        self.flash = Interface(name, "Flash")
        self.ldo1 = Interface(f"{name}/ldo1", "Regulator")
        self.ldo2 = Interface(f"{name}/ldo2", "Regulator")

    def set(self, level):
        self.backlight.call("SetBrightness", "u", level)

    def level(self):
        return self.backlight["Brightness"]

    def wait_until(self, state):
        wait_for(lambda: self.device["State"], state)


panel, camera = Device("panel"), Device("camera")


class Service:
    def __init__(self, bus):
        self._bus = bus

    def __getitem__(self, name):
        return unit_property("semlight.service", name)

    @property
    def pid(self):
        return int(self["MainPID"])

    def systemctl(self, verb, *options, check=True):
        result = run("systemctl", verb, *options, "semlight.service", check=check)
        if verb in ("start", "restart") and result.returncode == 0:
            self._wait_for_name()
        if verb == "stop":
            self.wait_until_parked()
        return result

    def wait_until_parked(self):
        wait_for(_park_has_ended)

    def stop_quickly(self):
        """A stop for set-up and tear-down. It kills `--park`, which takes seconds to start here."""

        def kill_park():
            run("systemctl", "kill", "--signal=KILL", PARK, check=False)
            return _park_has_ended()

        run("systemctl", "stop", "semlight.service")
        wait_for(kill_park)
        run("systemctl", "reset-failed", "semlight*")

    def _wait_for_name(self):
        """Readiness waits 2 s for the bus, and a busy host can stall the guest for longer."""
        bus = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
        wait_for(lambda: output("busctl", "call", *bus, "NameHasOwner", "s", NAME), "b true")

    def prepare(self, config):
        """Leave the service stopped, as on a board's very first boot."""
        self.stop_quickly()
        STATE.unlink(missing_ok=True)
        shutil.rmtree("/run/semlightd", ignore_errors=True)
        self._bus.power_cycle()
        CONFIG.write_text(config)

    def start(self, config):
        self.prepare(config)
        self.systemctl("start")

    def ensure(self, config):
        """Like `start`, but keep a daemon that runs this already: starting takes seconds."""
        if CONFIG.read_text() != config or self["ActiveState"] != "active":
            self.start(config)

    def wait_for_successor(self, pid):
        wait_for(lambda: self.pid not in (0, pid) and self["ActiveState"] == "active")
        self._wait_for_name()

    def journal(self, *matches):
        """The entries of the present run."""
        run("journalctl", "--sync")
        this_run = f"_SYSTEMD_INVOCATION_ID={self['InvocationID']}"
        lines = output("journalctl", "--output=json", this_run, *matches).splitlines()
        return [json.loads(line) for line in lines]

    def messages(self, *matches):
        return "\n".join(entry["MESSAGE"] for entry in self.journal(*matches))
