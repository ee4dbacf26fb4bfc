"""The packaged service while the system bus goes and comes."""

from contextlib import contextmanager

from tests.vm.rig.chips import SC621A, SC5014, light_of, replay_light
from tests.vm.rig.service import camera, panel
from tests.vm.rig.system import output, run, wait_for

BRIGHTNESS = "/run/semlight/backlight/panel/brightness"


def revive_the_bus_users():
    """Neither of these joins a new bus by itself."""
    run("systemctl", "restart", "systemd-logind", "polkit")


@contextmanager
def no_bus():
    run("systemctl", "mask", "--runtime", "--now", "dbus.socket", "dbus.service")
    try:
        yield
    finally:
        run("systemctl", "unmask", "--runtime", "dbus.socket", "dbus.service")
        run("systemctl", "start", "dbus.socket", "dbus.service")


def test_a_restart_of_the_bus_disturbs_nothing(standard, service, bus, trace):
    camera.ldo1.call("SetEnabled", "b", "true")
    pid, before = service.pid, bus.registers(SC5014)
    trace.clear()

    run("systemctl", "restart", "dbus.service")
    try:
        # The bus keeps the call until the daemon joins.
        assert output("semlightctl", "get") == "500"
    finally:
        revive_the_bus_users()

    assert service.pid == pid
    assert all(light == light_of(500) for light in replay_light(before, trace.writes(SC5014)))
    assert set(trace.written(SC621A, 0x03)) <= {0x06}
    assert camera.ldo1["Enabled"]
    wait_for(lambda: output("cat", BRIGHTNESS, check=False), "500")
    # logind is new too, and must have been asked again to wait for us before a sleep.
    wait_for(lambda: "semlight" in output("systemd-inhibit", "--list"))


def test_it_starts_with_no_bus_and_answers_as_soon_as_there_is_one(standard, service, bus):
    panel.set(640)
    service.stop_quickly()
    bus.power_cycle()
    try:
        with no_bus():
            run("systemctl", "start", "semlight.service")
            assert bus.panel_light() == light_of(640)
            pid = service.pid
        run("semlightctl", "set", "25%")
    finally:
        revive_the_bus_users()
        run("systemctl", "start", "semlight-files.service")
    assert bus.panel_light() == light_of(250)
    assert service.pid == pid
