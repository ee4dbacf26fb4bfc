"""Sleep, with a stand-in for logind. tests/vm has the real one."""

import os
import select

from semlight.bus import DRIVER, Message, Variant
from tests.support.processes import NAME, eventually

LOGIND = ("org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager")


def prepare_for_sleep(sleeping, destination=None):
    signal = Message.new_signal(*LOGIND[1:], "PrepareForSleep", "b", [sleeping])
    signal.destination = destination
    return signal


class Logind:
    @classmethod
    async def start(cls, connect, *, gives_fd=True):
        self = cls()
        self.inhibitors, self.gives_fd = [], gives_fd
        self.bus = await connect(pass_fds=True)
        self.bus.add_message_handler(self._on_call)
        await self.bus.request(DRIVER, "RequestName", "su", [LOGIND[0], 0])
        return self

    def released(self):
        return bool(select.select([self.inhibitors[-1]], [], [], 0)[0])

    def _on_call(self, call):
        if call.member == "Get" and call.body[1] == "PreparingForSleep":
            self.bus.send(Message.new_method_return(call, "v", [Variant("b", False)]))
            return True
        if call.member != "Inhibit":
            return False
        assert (call.body[0], call.body[3]) == ("sleep", "delay")
        if not self.gives_fd:
            self.bus.send(Message.new_method_return(call))
            return True
        ours, theirs = os.pipe()
        self.bus.send(Message.new_method_return(call, "h", [0], [theirs]))
        os.close(theirs)
        self.inhibitors.append(open(ours, "rb"))  # noqa: SIM115
        return True

    def close(self):
        self.bus.disconnect()
        for inhibitor in self.inhibitors:
            inhibitor.close()


async def test_sleep_waits_for_the_dark_and_only_logind_is_believed(bus, connect):
    logind = await Logind.start(connect)
    bus.daemon()
    await eventually(lambda: logind.inhibitors)
    bus.call("camera", "Flash", "SetTorch", "u", 50_000)
    bus.call("camera/ldo1", "Regulator", "SetEnabled", "b", "true")
    awake = bus.outputs("camera")

    impostor = await connect()
    impostor.send(prepare_for_sleep(True))
    impostor.send(prepare_for_sleep(True, NAME))
    await impostor.request((NAME, "/", "org.freedesktop.DBus.Peer"), "Ping")
    assert (bus.outputs("camera"), logind.released()) == (awake, False)

    logind.bus.send(prepare_for_sleep(True))
    await eventually(logind.released)
    assert {name for name, value in bus.outputs("camera").items() if value} == {"ldo1_uv"}
    bus.call("camera", "Simulator", "PowerCycle")
    logind.bus.send(prepare_for_sleep(False))
    await eventually(lambda: len(logind.inhibitors) == 2)
    assert bus.outputs("camera") == awake | {"flash_ua": 0}
    logind.close()


async def test_the_light_returns_if_logind_restarts_between_its_two_signals(bus, connect):
    logind = await Logind.start(connect)
    bus.daemon()
    await eventually(lambda: logind.inhibitors)
    awake = bus.outputs("camera")
    logind.bus.send(prepare_for_sleep(True))
    await eventually(logind.released)
    assert "asleep" in bus.run("semlightctl", "-d", "camera", "status").stdout
    logind.close()

    logind = await Logind.start(connect)
    await eventually(lambda: logind.inhibitors)
    await eventually(lambda: bus.outputs("camera") == awake)
    assert "asleep" not in bus.run("semlightctl", "-d", "camera", "status").stdout
    logind.close()


async def test_a_reply_with_no_inhibitor_costs_only_the_wait(bus, connect):
    logind = await Logind.start(connect, gives_fd=False)
    daemon = bus.daemon()
    await eventually(lambda: "logind gave no inhibitor" in daemon.log)
    logind.bus.send(prepare_for_sleep(True))
    await eventually(lambda: not bus.outputs("camera")["backlight_ua"])
