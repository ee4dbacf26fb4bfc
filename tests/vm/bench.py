"""Round trips of semlight's SetBrightness and of logind's, from one client in one login.

semlight replies once the chip has the level. logind replies once the kernel device has it, which
here is a store to memory; the daemon is stopped meanwhile, so that it takes no CPU from logind.
"""

import asyncio
import os
import pwd
import statistics
import sys
import time

from dbus_next import BusType, Message, MessageType
from dbus_next.aio import MessageBus

from tests.vm.rig import boards
from tests.vm.rig.chips import StubBus
from tests.vm.rig.login import Login
from tests.vm.rig.service import NAME, Service, panel
from tests.vm.rig.system import install, settle_udev

WARM_UP_CALLS, TIMED_CALLS, TIMED_FIRST_CALLS = 20, 200, 50


def to_semlight(level):
    return Message(
        NAME,
        panel.backlight.path,
        panel.backlight.name,
        "SetBrightness",
        signature="u",
        body=[level],
    )


def to_logind(level):
    return Message(
        "org.freedesktop.login1",
        "/org/freedesktop/login1/session/auto",
        "org.freedesktop.login1.Session",
        "SetBrightness",
        signature="ssu",
        body=["backlight", "semlight", level],
    )


async def round_trips_ms(message, *, reconnect):
    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    times_ms = []
    for call in range(WARM_UP_CALLS + (TIMED_FIRST_CALLS if reconnect else TIMED_CALLS)):
        if reconnect:
            bus.disconnect()
            bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
        started_s = time.perf_counter()
        reply = await bus.call(message(100 + call * 37 % 800))
        times_ms.append((time.perf_counter() - started_s) * 1000)
        assert reply.message_type is MessageType.METHOD_RETURN, reply.body
    bus.disconnect()
    return times_ms[WARM_UP_CALLS:]


def measure(login, label, message):
    sys.stdout.flush()
    child = os.fork()
    if child == 0:
        login.join()
        account = pwd.getpwnam(login.user)
        os.initgroups(login.user, account.pw_gid)
        os.setgid(account.pw_gid)
        os.setuid(account.pw_uid)
        for reconnect in (False, True):
            times_ms = asyncio.run(round_trips_ms(message, reconnect=reconnect))
            ninetieth_ms = statistics.quantiles(times_ms, n=10)[-1]
            row = label + ", first call" * reconnect
            print(f"{row:58} {statistics.median(times_ms):9.1f} {ninetieth_ms:9.1f}", flush=True)
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0


def main():
    install("semlight-dkms")
    bus = StubBus()
    bus.plug()
    service = Service(bus)

    print(f"{'SetBrightness':58} {'median ms':>9} {'p90 ms':>9}")
    for user, right in (("viewer", "group video"), ("plain", "active login")):
        login = Login(user)
        for config, mirror in ((boards.PANEL, ""), (boards.DESKTOP, ", mirrored")):
            service.start(config)
            panel.wait_until("online")
            settle_udev()
            measure(login, f"{right}: semlight{mirror}", to_semlight)
        service.systemctl("stop")
        settle_udev()
        measure(login, f"{right}: logind", to_logind)
        login.close()


if __name__ == "__main__":
    main()
