"""The kernel's uevents, as udev would get them."""

import socket
from contextlib import suppress

NETLINK_KOBJECT_UEVENT = 15
SO_RCVBUFFORCE = 33


class Uevents(socket.socket):
    def __init__(self):
        super().__init__(socket.AF_NETLINK, socket.SOCK_DGRAM, NETLINK_KOBJECT_UEVENT)
        self.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        self.setblocking(False)
        self.bind((0, 1))

    def count(self, action, device):
        """How many such events have come since the last call."""
        header = f"{action}@{str(device.resolve()).removeprefix('/sys')}\0".encode()
        found = 0
        with suppress(BlockingIOError):
            while True:
                found += self.recv(4096).startswith(header)
        return found
