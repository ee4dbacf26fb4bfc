"""Hot-plug events. tests/vm has the kernel's own."""

import asyncio
import errno
import socket
from collections import Counter
from contextlib import closing
from unittest.mock import Mock

import pytest

from semlight.core.problems import Problems
from semlight.system import hotplug
from tests.support.virtual import VirtualClock, VirtualLoop

OVERFLOW = b"overflow"


class Netlink(socket.socket):
    def recv(self, size):
        if (uevent := super().recv(size)) == OVERFLOW:
            raise OSError(errno.ENOBUFS, "No buffer space available")
        return uevent


@pytest.mark.parametrize(
    ("uevent", "scanned"),
    [
        (b"add@/devices/x\0SUBSYSTEM=input\0", ["input"]),
        (b"change@/devices/x\0SUBSYSTEM=input\0", ["input"]),
        (b"remove@/devices/x\0SUBSYSTEM=backlight\0", ["backlight"]),
        (b"change@/devices/x\0SUBSYSTEM=backlight\0", []),
        (b"add@/devices/input\0SUBSYSTEM=usb\0", []),
        (OVERFLOW, ["input", "backlight"]),
    ],
)
def test_a_uevent_is_followed_by_five_scans_as_udev_may_be_late(monkeypatch, uevent, scanned):
    kernel, ours = socket.socketpair(type=socket.SOCK_DGRAM)
    sockets, scans = [Netlink(fileno=ours.detach())], Counter()
    monkeypatch.setattr(hotplug, "_open_socket", sockets.copy().pop)  # there is only one

    async def listen_for_an_hour():
        events = hotplug.Hotplug(Problems())
        events.listen("input", lambda: scans.update(["input"]))
        events.listen("backlight", lambda: scans.update(["backlight"]))
        kernel.send(uevent)
        await asyncio.sleep(3600)

    with kernel, sockets[0], closing(VirtualLoop(VirtualClock())) as loop:
        loop.run_until_complete(listen_for_an_hour())
    assert scans == dict.fromkeys(scanned, 5)


def test_without_the_socket_it_scans_each_minute_until_it_gets_one(monkeypatch, caplog):
    kernel, ours = socket.socketpair(type=socket.SOCK_DGRAM)
    refusal, scans = OSError(errno.ENOMEM, "Cannot allocate memory"), []
    monkeypatch.setattr(hotplug, "_open_socket", Mock(side_effect=[refusal, refusal, ours]))

    async def listen():
        problems = Problems()
        hotplug.Hotplug(problems).listen("input", lambda: scans.append("input"))
        assert [each.code for each in problems.listing()] == ["no-hotplug"]
        await asyncio.sleep(3600)
        assert (len(scans), problems.listing()) == (10, [])
        kernel.send(b"add@/devices/x\0SUBSYSTEM=input\0")
        await asyncio.sleep(3600)
        assert len(scans) == 15

    with kernel, ours, closing(VirtualLoop(VirtualClock())) as loop:
        loop.run_until_complete(listen())
    assert caplog.text.count("Cannot allocate memory") == 1
