"""Who may do what, decided by the real bus and the real polkit."""

import os
import signal
from contextlib import closing
from pathlib import Path

import pytest

from tests.vm.rig.caller import Caller
from tests.vm.rig.chips import SC621A, light_of
from tests.vm.rig.service import NAME, camera, panel, unit_property
from tests.vm.rig.system import output, run, wait_for

pytestmark = pytest.mark.usefixtures("standard")

CALLS = {
    "set-backlight": panel.backlight.dbus_send("SetBrightness", "uint32:800"),
    "use-flash": camera.flash.dbus_send("SetTorch", "uint32:50000"),
    "set-regulator": camera.ldo1.dbus_send("SetEnabled", "boolean:true"),
    "manage-device": panel.device.dbus_send("Refresh"),
}


def granted(trace, attempt):
    """The actions that `attempt` gets through; the bus must agree with each answer."""
    actions = set()
    for action, command in CALLS.items():
        trace.clear()
        result = attempt(*command, check=False)
        if result.returncode == 0:
            assert trace.events("smbus_write")
            actions.add(action)
        else:
            assert "org.freedesktop.DBus.Error.AccessDenied" in result.stderr
            assert f"{NAME}.{action}" in result.stderr
            assert not trace.events("smbus_write")
    return actions


def as_user(user):
    return lambda *command, **options: run(*command, user=user, **options)


@pytest.mark.parametrize(
    ("user", "expected"),
    [
        ("root", set(CALLS)),
        ("semlight", set(CALLS)),
        ("viewer", {"set-backlight", "use-flash"}),
        ("plain", set()),
    ],
    ids=["root", "own user", "video as a supplementary group", "no login"],
)
def test_rights(trace, user, expected):
    assert granted(trace, as_user(user)) == expected


def test_anyone_may_read():
    assert output("semlightctl", "get", user="plain") == "500"


def test_a_local_login_counts_only_while_it_is_active(login, trace):
    assert granted(trace, login.run) == {"set-backlight", "use-flash"}
    login.set_active(False)
    wait_for(lambda: login.run(*CALLS["set-backlight"], check=False).returncode)
    assert granted(trace, login.run) == set()


def test_a_remembered_grant_ends_when_its_login_stops_being_active(service, bus, drop_in, login):
    # With grants that outlast the test, so that only polkit's notice can end one.
    program = (
        "import semlight.api.polkit as polkit, semlight.main; "
        "polkit.GRANT_LIFETIME_S *= 1000; semlight.main.main()"
    )
    drop_in(f'ExecStart=\nExecStart=/usr/bin/python3 -c "{program}"')
    service.systemctl("restart")
    panel.wait_until("online")

    def works_with_polkit_frozen():
        assert caller.set(600) == "done"
        polkit_pid = int(unit_property("polkit.service", "MainPID"))
        os.kill(polkit_pid, signal.SIGSTOP)
        try:
            return caller.set(700) == "done"
        finally:
            os.kill(polkit_pid, signal.SIGCONT)

    with closing(Caller(login)) as caller:
        # A late notice of the login itself may clear the first grant.
        wait_for(works_with_polkit_frozen)
        login.set_active(False)
        wait_for(lambda: caller.set(700), "org.freedesktop.DBus.Error.AccessDenied", deadline_s=30)
        assert caller.set(800) != "done"
        assert bus.panel_light() == light_of(700)
        login.set_active(True)
        assert caller.set(800) == "done"


def test_a_polkit_rule_grants_one_action(bus):
    rule = Path("/etc/polkit-1/rules.d/50-camera.rules")
    rule.write_text("""
        polkit.addRule(function (action, subject) {
            if (action.id == "org.semlight1.set-regulator" && subject.user == "plain")
                return polkit.Result.YES;
        });
    """)
    try:
        wait_for(lambda: run(*CALLS["set-regulator"], user="plain", check=False).returncode, 0)
        assert bus.registers(SC621A)[0x03] == 0x06
        assert run(*CALLS["manage-device"], user="plain", check=False).returncode
    finally:
        rule.unlink()


def test_without_polkit_what_it_would_decide_is_refused(login, bus, trace):
    run("systemctl", "mask", "--runtime", "--now", "polkit")
    try:
        assert granted(trace, login.run) == set()
        run(*CALLS["set-backlight"], user="viewer")
        assert bus.panel_light() == light_of(800)
    finally:
        run("systemctl", "unmask", "--runtime", "polkit")


def test_the_daemons_user_may_ask_the_bus_what_a_caller_has_not_read():
    member = "org.freedesktop.DBus.Debug.Stats.GetConnectionStats"
    driver = ("--dest=org.freedesktop.DBus", "/org/freedesktop/DBus", member)
    request = ("dbus-send", "--system", "--print-reply", *driver, f"string:{NAME}")
    assert "OutgoingBytes" in output(*request, user="semlight")
    assert "AccessDenied" in run(*request, user="plain", check=False).stderr


def test_other_users_cannot_take_the_name():
    bus_driver = ("--dest=org.freedesktop.DBus", "/", "org.freedesktop.DBus.RequestName")
    request = ("dbus-send", "--system", "--print-reply", *bus_driver, f"string:{NAME}", "uint32:4")
    assert "AccessDenied" in run(*request, user="viewer", check=False).stderr
