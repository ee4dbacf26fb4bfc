"""Sleep, with a stand-in for logind. tests/vm has the real one."""

import os
import select

from semlight.bus import DRIVER, Message
from tests.support.processes import NAME, eventually

LOGIND = ("org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager")


def prepare_for_sleep(sleeping, destination=None):
    signal = Message.new_signal(*LOGIND[1:], "PrepareForSleep", "b", [sleeping])
    signal.destination = destination
    return signal


async def test_sleep_waits_for_the_dark_and_only_logind_is_believed(bus, connect):
    logind, inhibitors = await connect(pass_fds=True), []

    def on_message(call):
        if call.member != "Inhibit":
            return False
        assert (call.body[0], call.body[3]) == ("sleep", "delay")
        ours, theirs = os.pipe()
        logind.send(Message.new_method_return(call, "h", [0], [theirs]))
        os.close(theirs)
        inhibitors.append(ours)
        return True

    def released():
        return select.select([inhibitors[-1]], [], [], 0)[0]

    logind.add_message_handler(on_message)
    await logind.request(DRIVER, "RequestName", "su", [LOGIND[0], 0])
    bus.daemon()
    await eventually(lambda: inhibitors)
    bus.call("camera", "Flash", "SetTorch", "u", 50_000)
    bus.call("camera/ldo1", "Regulator", "SetEnabled", "b", "true")
    awake = bus.outputs("camera")

    impostor = await connect()
    impostor.send(prepare_for_sleep(True))
    impostor.send(prepare_for_sleep(True, NAME))
    await impostor.request((NAME, "/", "org.freedesktop.DBus.Peer"), "Ping")
    assert (bus.outputs("camera"), released()) == (awake, [])

    logind.send(prepare_for_sleep(True))
    await eventually(released)
    assert {name for name, value in bus.outputs("camera").items() if value} == {"ldo1_uv"}
    bus.call("camera", "Simulator", "PowerCycle")
    logind.send(prepare_for_sleep(False))
    await eventually(lambda: len(inhibitors) == 2)
    assert bus.outputs("camera") == awake | {"flash_ua": 0}
    for fd in inhibitors:
        os.close(fd)
