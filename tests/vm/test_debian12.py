"""The package built and installed on Debian 12, with its Python 3.11, smbus2 0.4.2 and no gpiod 2.

It runs in a chroot, on this guest's kernel and bus. scripts/test-ports boots Debian 12 itself.
"""

import subprocess
from contextlib import contextmanager

from tests.vm.rig import boards
from tests.vm.rig.chips import RESET_VALUES, SC5014, light_of, replay_light
from tests.vm.rig.service import NAME, camera, panel
from tests.vm.rig.system import DEADLINE_S, output, run, wait_for

ENTER = """
    root=/mnt/bookworm-installed
    for shared in /dev /sys /proc /run /tmp /etc/semlight; do
        mount --rbind $shared $root$shared
    done
    exec chroot $root "$@"
"""
IN_DEBIAN_12 = ("unshare", "--mount", "sh", "-ec", ENTER, "sh")


@contextmanager
def daemon(tmp_path):
    directories = ("--state-dir", tmp_path, "--runtime-dir", tmp_path)
    process = subprocess.Popen([*IN_DEBIAN_12, "semlightd", *directories])
    try:
        wait_for(lambda: run("busctl", "status", NAME, check=False).returncode, 0)
        yield
    finally:
        process.terminate()
        assert process.wait(DEADLINE_S) == 0


def test_every_module_imports():
    script = """if True:
        import importlib, pkgutil, sys, semlight, semlight_drivers, smbus2
        for package in semlight, semlight_drivers:
            for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
                if not module.name.endswith(("__main__", "with_gpiod")):
                    importlib.import_module(module.name)
        print(*sys.version_info[:2], smbus2.__version__, "semlight.main" in sys.modules)
    """
    assert output(*IN_DEBIAN_12, "python3", "-c", script) == "3 11 0.4.2 True"


def test_i2c_and_gpio_work(service, bus, gpio, trace, tmp_path):
    service.prepare(boards.STANDARD)
    trace.clear()
    with daemon(tmp_path):
        panel.wait_until("online")
        run(*IN_DEBIAN_12, "semlightctl", "set", "35%")
        assert replay_light(RESET_VALUES[SC5014], trace.writes(SC5014))[-1] == light_of(350)
        camera.wait_until("online")
        assert (gpio.level("PANEL_EN"), gpio.level("CAMERA_EN")) == (1, 1)

        bus.poke(SC5014, 0x00, 0x11)  # LED_OPEN, FAULT
        gpio.pull("PANEL_FLT", 0)
        try:
            wait_for(lambda: panel.faults["Active"], ["led-open"])
        finally:
            gpio.pull("PANEL_FLT", 1)


def test_the_file_tree_works(service, bus, tmp_path):
    script = f"""
        semlightfs {tmp_path}/tree &
        file={tmp_path}/tree/backlight/panel/brightness
        until [ -e $file ]; do sleep 0.2; done
        echo 730 >$file
        cat $file
        kill $!
    """
    service.ensure(boards.PANEL)
    panel.wait_until("online")
    # timeout kills the server too, without which a reader would hang for good.
    assert output("timeout", "-sKILL", DEADLINE_S, *IN_DEBIAN_12, "sh", "-ec", script) == "730"
    assert bus.panel_light() == light_of(730)
