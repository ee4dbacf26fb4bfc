"""A bus in virtual time, for one real connection: the daemon's. It plays logind and callers."""

import io
import itertools
import socket

from dbus_next import Message, MessageType, Variant
from dbus_next._private.marshaller import Marshaller
from dbus_next._private.unmarshaller import Unmarshaller

_DRIVER = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
_LOGIND = ("org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager")
_ERROR = "org.freedesktop.DBus.Error"
_FIELDS = (
    "path:o interface:s member:s error_name:s reply_serial:u destination:s sender:s signature:g"
)


def _pack(message):
    """dbus-next's own packing leaves the sender out, since only a bus may fill that in."""
    body, fields = Marshaller(message.signature, message.body).marshall(), []
    for code, field in enumerate(_FIELDS.split(), 1):
        name, signature = field.split(":")
        if value := getattr(message, name):
            fields.append([code, Variant(signature, value)])
    values = [ord("l"), message.message_type.value, 0, 1, len(body), message.serial, fields]
    header = Marshaller("yyyyuua(yv)", values).marshall()
    return header + bytes(-len(header) % 8) + body


class Broker:
    def __init__(self, path, on_changes):
        self.address = f"unix:path={path}"
        self.is_up = True
        self.has_daemon = False
        self.sleeping = False
        self.callers = set()
        self.users = {}  # the credentials of callers that are not root
        self.signals = []  # those sent to one caller
        self.replies = {}  # by the call's serial
        self._on_changes = on_changes
        self._run = 0
        self._serials = itertools.count(1)
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(path))
        self._listener.listen()
        self._sock = self._loop = None

    def attach(self, loop):
        self._loop = loop
        loop.add_reader(self._listener, self._accept)

    def hang_up(self):
        if self._sock:
            self._loop.remove_reader(self._sock)
            self._sock.close()
        self._sock, self.has_daemon = None, False

    def go_down(self):
        self.hang_up()
        self.is_up, self.sleeping, self.callers = False, False, set()
        self._run += 1

    def close(self):
        self._listener.close()

    def call(self, sender, path, interface, member, signature, arguments):
        self.callers.add(sender)
        call = Message(
            "org.semlight1", path, interface, member, signature=signature, body=arguments
        )
        return self._send(call, sender)

    def kill(self, caller):
        self.callers.discard(caller)
        self._signal(_DRIVER, "NameOwnerChanged", "sss", caller, caller, "")

    def prepare_for_sleep(self, sleeping):
        self.sleeping = sleeping
        self._signal((":1.0", *_LOGIND[1:]), "PrepareForSleep", "b", sleeping)

    def restart_logind(self):
        self.sleeping = False
        for owners in (":1.0", ""), ("", ":1.0"):
            self._signal(_DRIVER, "NameOwnerChanged", "sss", _LOGIND[0], *owners)

    def _signal(self, source, member, signature, *body):
        self._send(Message.new_signal(*source[1:], member, signature, list(body)), source[0])

    def _send(self, message, sender):
        message.sender, message.serial = sender, next(self._serials)
        if self._sock:
            self._sock.sendall(_pack(message))
        return message.serial

    def _accept(self):
        sock, _ = self._listener.accept()
        if not self.is_up:
            sock.close()
            return
        self._sock, self._unread, self._has_begun = sock, b"", False
        self._loop.add_reader(sock, self._read)

    def _read(self):
        if not (data := self._sock.recv(1 << 16)):
            self.hang_up()
            return
        self._unread += data
        while not self._has_begun and b"\r\n" in self._unread:
            line, self._unread = self._unread.split(b"\r\n", 1)
            self._has_begun = line == b"BEGIN"
            if not self._has_begun:
                self._sock.sendall(b"OK 0\r\n" if b"AUTH" in line else b"AGREE_UNIX_FD\r\n")
        if self._has_begun:  # the daemon's messages are small, so they come whole
            stream, size, self._unread = io.BytesIO(self._unread), len(self._unread), b""
            while stream.tell() < size:
                self._take(Unmarshaller(stream).unmarshall())

    def _take(self, message):
        if message.message_type is MessageType.METHOD_CALL:
            self._send(self._answer(message), message.destination)
        elif message.message_type is not MessageType.SIGNAL:
            self.replies[message.reply_serial] = message
        elif message.destination:
            self.signals.append((message.destination, message.member, *message.body))
        elif message.member == "PropertiesChanged":
            self._on_changes(message.path, {k: v.value for k, v in message.body[1].items()})

    def _answer(self, call):
        def reply(signature="", *body):
            return Message.new_method_return(call, signature, list(body))

        match call.member, call.body:
            case "Hello", _:
                return reply("s", ":1.1")
            case "RequestName", _:
                self.has_daemon = True
                return reply("u", 1)
            case "GetId", _:
                return reply("s", f"run {self._run}")
            case "AddMatch" | "RemoveMatch", _:
                return reply()
            case "GetNameOwner", [name] if name in (*self.callers, _LOGIND[0]):
                return reply("s", name if name in self.callers else ":1.0")
            case "NameHasOwner", [name]:
                return reply("b", name in self.callers)
            case "GetConnectionCredentials", [name] if name in self.callers:
                return reply("a{sv}", self.users.get(name, {"UnixUserID": Variant("u", 0)}))
            case "Get", [_, "PreparingForSleep"] if self.sleeping is not None:
                return reply("v", Variant("b", self.sleeping))
        return Message.new_error(call, f"{_ERROR}.NameHasNoOwner", "not on this bus")
