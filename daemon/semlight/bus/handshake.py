"""From the name of a bus to an authenticated socket."""

import asyncio
import os
import socket
from urllib.parse import quote

from dbus_next._private.address import parse_address
from dbus_next.auth import AuthExternal
from dbus_next.errors import AuthError

# dbus-next's default is under /var/run, which a small image may lack.
_SYSTEM_ADDRESS = "unix:path=/run/dbus/system_bus_socket"
_MAX_ANSWER_BYTES = 1024

OPEN_ERRORS = (OSError, EOFError, ValueError, AuthError)


async def open_socket(bus: str, pass_fds: bool) -> socket.socket:
    """Try the bus's addresses in turn. If none works, raise the error of the first usable one."""
    errors: list[Exception] = []
    for address in _addresses_of(bus).strip(";").split(";"):
        try:
            return await _open(address, pass_fds)
        except OPEN_ERRORS as error:
            errors.append(error)
    raise min(errors, key=lambda error: isinstance(error, ValueError))


def _addresses_of(bus: str) -> str:
    if bus == "system":
        return os.environ.get("DBUS_SYSTEM_BUS_ADDRESS") or _SYSTEM_ADDRESS
    if bus != "session":
        return bus
    if address := os.environ.get("DBUS_SESSION_BUS_ADDRESS"):
        return address
    if directory := os.environ.get("XDG_RUNTIME_DIR"):
        return f"unix:path={quote(directory).replace('~', '%7e')}/bus"
    raise ValueError("neither DBUS_SESSION_BUS_ADDRESS nor XDG_RUNTIME_DIR is set")


async def _open(address: str, pass_fds: bool) -> socket.socket:
    ((transport, options),) = parse_address(address)
    # Only a Unix socket tells the bus who we are, and the daemon who its callers are.
    if transport != "unix" or not options.keys() & {"path", "abstract"}:
        raise ValueError("an address is unix:path=PATH or unix:abstract=NAME")
    sock = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
    try:
        where = options.get("path") or "\0" + options.get("abstract", "")
        await asyncio.get_running_loop().sock_connect(sock, where)
        await _authenticate(sock, pass_fds, options.get("guid"))
    except BaseException:
        sock.close()
        raise
    return sock


async def _authenticate(sock: socket.socket, pass_fds: bool, guid: str | None) -> None:
    loop, auth = asyncio.get_running_loop(), AuthExternal()
    line = "\0" + auth._authentication_start(pass_fds)
    while line != "BEGIN":
        await loop.sock_sendall(sock, f"{line}\r\n".encode())
        answer = b""
        while not answer.endswith(b"\r\n") and len(answer) < _MAX_ANSWER_BYTES:
            if not (data := await loop.sock_recv(sock, 256)):
                raise EOFError("it hung up")
            answer += data
        text = answer[:-2].decode()
        if guid and text.startswith("OK ") and text[3:].lower() != guid.lower():
            raise AuthError("the bus there has another guid than the address gives")
        line = auth._receive_line(text)
    await loop.sock_sendall(sock, b"BEGIN\r\n")
