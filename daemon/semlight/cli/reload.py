"""semlightctl reload."""

import asyncio
from argparse import Namespace

from ..api.client import DAEMON_AWAY, Client
from ..bus import TIMEOUT_S, DBusError
from ..command import Failure
from ..contract import BUS_NAME, MANAGER, ROOT_PATH
from .remote import Output, RemoteObject


async def reload(remote: RemoteObject, options: Namespace) -> Output:
    """The daemon replies once it has checked the config, and then restarts on a new connection."""
    client, owners = remote.client, asyncio.Queue[str]()
    await client.connection.watch_owner(BUS_NAME, owners.put_nowait)
    owners.get_nowait()  # the present one
    await client.call(ROOT_PATH, MANAGER, "Reload")
    try:
        async with asyncio.timeout(TIMEOUT_S):
            while not (await owners.get() and await _answers(client)):
                pass
    except TimeoutError:
        raise Failure(
            f"the config is right, but semlightd has not come back in {TIMEOUT_S:g} s; "
            "read its log (journalctl -u semlight)"
        ) from None
    return Output({}, [])


async def _answers(client: Client) -> bool:
    """A starting daemon answers only after its first write to each chip."""
    try:
        await client.get(ROOT_PATH, MANAGER, "Version")
    except DBusError as error:
        if error.type not in DAEMON_AWAY:
            raise
        return False
    return True
