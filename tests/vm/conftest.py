import os
import time
from pathlib import Path

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import StubBus
from tests.vm.rig.gpio import GpioChip
from tests.vm.rig.keyboard import Keyboard
from tests.vm.rig.login import Login
from tests.vm.rig.service import Service, camera, panel
from tests.vm.rig.system import install, output, run, settle_udev
from tests.vm.rig.trace import Trace

# The files for the first of two guests. They take about half the time, and include all that need
# the kernel module, which is slow to build.
FIRST_HALF = {
    *("desktop", "kernel_module", "keys", "reboot", "after_reboot", "after_soft_reboot"),
    *("access", "classes", "debian12", "files", "package", "probe", "udev"),
    *("hand_over", "missing_hardware", "reload", "suspend", "uart"),
}


def pytest_configure():
    if not Path("/etc/systemd/system/run-tests.service").exists():
        pytest.exit("these tests take a system apart; run them with scripts/test-vm")


def pytest_collection_modifyitems(items):
    if (half := os.environ["TEST_HALF"]) != "both":
        is_first = half == "first"
        items[:] = [i for i in items if (i.path.stem[len("test_") :] in FIRST_HALF) == is_first]
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
    items.sort(key=lambda item: item.get_closest_marker("last") is not None)


@pytest.hookimpl(hookwrapper=True)  # the older form, for Debian 12's pytest
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if report.skipped:
        report.outcome, report.longrepr = "failed", "the guest has everything: nothing may skip"
    if report.failed:
        since = f"--since=-{int(time.time() - call.start) + 15}s"
        journal = output("journalctl", since, "--lines=30", "--output=short-monotonic")
        report.sections.append(("journal", journal))


@pytest.fixture(scope="session")
def bus():
    stub = StubBus()
    stub.plug()
    return stub


@pytest.fixture(scope="session")
def gpio():
    chip = GpioChip()
    chip.plug()
    chip.pull("PANEL_FLT", 1)
    return chip


@pytest.fixture(scope="session")
def controllers():
    """pwmchip0 and /dev/spidev0.0."""
    run("modprobe", "test-controllers")
    settle_udev()


@pytest.fixture(scope="session")
def service(bus, gpio):
    return Service(bus)


@pytest.fixture
def standard(service):
    """The standard board, with the panel lit at 500 and everything else off."""
    service.ensure(boards.STANDARD)
    panel.wait_until("online")
    camera.wait_until("online")
    panel.set(500)
    panel.backlight.call("SetPowered", "b", "true")
    camera.flash.call("Stop")
    camera.ldo1.call("SetEnabled", "b", "false")
    camera.ldo2.call("SetEnabled", "b", "false")


@pytest.fixture
def trace():
    """Name this after the fixtures whose doings it should not include."""
    recording = Trace()
    recording.clear()
    yield recording
    recording.close()


@pytest.fixture(scope="session")
def dkms_package():
    install("semlight-dkms")


@pytest.fixture(scope="module")
def kernel_backlight(dkms_package):
    """Loaded for one file at a time, so that all others show that it is optional."""
    run("modprobe", "semlight-backlight")
    settle_udev()
    yield Path("/sys/class/backlight/semlight")
    run("modprobe", "--remove", "semlight-backlight")


@pytest.fixture
def login():
    session = Login("plain")
    yield session
    session.close()


@pytest.fixture
def plug_keyboard():
    keyboards = []

    def plug(keys):
        keyboards.append(Keyboard(keys))
        return keyboards[-1]

    yield plug
    for keyboard in keyboards:
        keyboard.unplug()


@pytest.fixture
def drop_in(service):
    """Adds settings to semlight.service for one test."""
    path = Path("/run/systemd/system/semlight.service.d/test.conf")

    def add(settings):
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"[Service]\n{settings}\n")
        run("systemctl", "daemon-reload")

    yield add
    service.stop_quickly()
    path.unlink(missing_ok=True)
    run("systemctl", "daemon-reload")
