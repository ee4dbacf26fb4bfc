"""From the name of a bus to an authenticated socket."""

import asyncio
import os
import socket

from dbus_next._private.address import get_session_bus_address, parse_address
from dbus_next.auth import AuthExternal

# dbus-next's default is under /var/run, which a small image may lack.
_SYSTEM_ADDRESS = "unix:path=/run/dbus/system_bus_socket"
_MAX_ANSWER_BYTES = 1024


async def open_socket(bus: str, pass_fds: bool) -> socket.socket:
    """To the first of the bus's addresses that accepts."""
    if bus == "system":
        bus = os.environ.get("DBUS_SYSTEM_BUS_ADDRESS") or _SYSTEM_ADDRESS
    elif bus == "session":
        bus = get_session_bus_address()
    addresses = parse_address(bus)
    while True:
        family, where = _endpoint(*addresses.pop(0))
        sock = socket.socket(family, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            await asyncio.get_running_loop().sock_connect(sock, where)
            await _authenticate(sock, pass_fds)
        except BaseException as error:
            sock.close()
            if not (addresses and isinstance(error, OSError)):
                raise
        else:
            return sock


def _endpoint(transport: str, options: dict[str, str]) -> tuple[int, str | tuple[str, int]]:
    if transport == "unix" and options.keys() & {"path", "abstract"}:
        return socket.AF_UNIX, options.get("path") or "\0" + options.get("abstract", "")
    if transport == "tcp" and 0 < (port := int(options.get("port", 0))) < 65536:
        return socket.AF_INET, (options.get("host", ""), port)
    raise ValueError("an address is unix:path=PATH, unix:abstract=NAME or tcp:host=HOST,port=PORT")


async def _authenticate(sock: socket.socket, pass_fds: bool) -> None:
    loop, auth = asyncio.get_running_loop(), AuthExternal()
    line = "\0" + auth._authentication_start(pass_fds)
    while line != "BEGIN":
        await loop.sock_sendall(sock, f"{line}\r\n".encode())
        answer = b""
        while not answer.endswith(b"\r\n") and len(answer) < _MAX_ANSWER_BYTES:
            if not (data := await loop.sock_recv(sock, 256)):
                raise EOFError("it hung up")
            answer += data
        line = auth._receive_line(answer[:-2].decode())
    await loop.sock_sendall(sock, b"BEGIN\r\n")
