"""A connection that can stand in for a neighbour of the daemon, such as logind or polkit."""

import socket

from semlight.bus import Connection, Message
from semlight.bus.wire import pack


class Peer(Connection):
    def add_message_handler(self, handler):
        """`handler` gets each call first, and returns a reply, or whether it has taken it."""
        otherwise = self.on_call

        def on_call(call):
            call.unpack(call.signature)
            result = handler(call)
            if isinstance(result, Message):
                self.send(result)
            elif not result:
                otherwise(call)

        self.on_call = on_call

    def send(self, message):
        """With descriptors too, which the daemon never sends."""
        if not message.unix_fds:
            return super().send(message)
        assert not self.unsent_bytes
        message.serial = self.next_serial()
        data = pack(message)
        return self.write(data[socket.send_fds(self._sock, [data], message.unix_fds) :])
