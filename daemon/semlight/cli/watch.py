"""A live view: a bar per device on a terminal, a line per change anywhere else."""

import asyncio
import json
import select
import shutil
import sys
from contextlib import suppress
from typing import Any

from ..api.client import DAEMON_AWAY, Client, Objects
from ..bus import DISCONNECTED, DBusError
from ..text import plain
from . import render

_AWAY = "semlightd is not running; waiting for it"
_NO_BACKLIGHT = "no backlight"


def _remarks(device: render.Summary) -> list[str]:
    remarks = render.remarks(device)
    if (ambient := device.get("ambient")) and ambient["enabled"] and ambient["lux"] >= 0:
        remarks.append(f"auto at {render.lux(ambient['lux'])}")
    return remarks + [f"PROBLEM {text}" for text in device.get("dimming", {}).get("problems", [])]


def _bar(device: render.Summary, name_width: int, columns: int) -> str:
    if not render.has_backlight(device):
        return f"{device['name']:<{name_width}} {', '.join([_NO_BACKLIGHT, *_remarks(device)])}"
    width = max(min(columns - name_width - 40, 40), 10)
    filled = -(-device["actual_brightness"] * width // device["max_brightness"])
    full, empty = "█░" if "utf" in sys.stdout.encoding.lower() else "#."
    current = render.milliamps(device["current_microamps"])
    return (
        f"{device['name']:<{name_width}} {full * filled}{empty * (width - filled)} "
        f"{device['actual_brightness']:>4} {current:>10}  {', '.join(_remarks(device))}"
    )


def _line(device: render.Summary) -> str:
    level = _NO_BACKLIGHT
    if render.has_backlight(device):
        level = f"{device['actual_brightness']} ({render.milliamps(device['current_microamps'])})"
    return f"{device['name']}: {', '.join([level, *_remarks(device)])}"


class _View:
    def __init__(self, only: str | None, as_json: bool) -> None:
        self._only = only
        self._as_json = as_json
        self._printed: dict[str, str] = {}
        self._rows_on_screen = 0

    def show(self, objects: Objects | None) -> None:
        devices = [d for d in render.summaries(objects or {}) if self._only in (None, d["name"])]
        if sys.stdout.isatty() and not self._as_json:
            self._redraw(devices, away=objects is None)
        elif objects is None:
            self._printed.clear()
            print(f"semlightctl: {_AWAY}", file=sys.stderr)
        else:
            for device in devices:
                line = json.dumps(device) if self._as_json else plain(_line(device))
                if self._printed.get(device["name"]) != line:
                    self._printed[device["name"]] = line
                    print(line, flush=True)

    def _redraw(self, devices: list[render.Summary], *, away: bool) -> None:
        columns, rows = shutil.get_terminal_size()
        name_width = max((len(device["name"]) for device in devices), default=0)
        lines = [_AWAY] if away else [_bar(device, name_width, columns) for device in devices]
        # Nothing may wrap or scroll, or going back up would miss.
        lines = [plain(line)[: columns - 1] for line in lines[: max(rows - 1, 1)]]
        back_up = f"\x1b[{self._rows_on_screen}F" if self._rows_on_screen else ""
        print(back_up + "".join(f"{line}\x1b[K\n" for line in lines), end="\x1b[J", flush=True)
        self._rows_on_screen = len(lines)


async def _reader_gone() -> None:
    """Returns when nobody reads our output any more. A write would tell, but none may be due."""
    loop, gone = asyncio.get_running_loop(), asyncio.Event()
    with select.epoll() as poller:
        with suppress(PermissionError):  # a plain file, which has no reader to lose
            poller.register(sys.stdout, select.EPOLLERR | select.EPOLLHUP)
        loop.add_reader(poller, gone.set)
        try:
            await gone.wait()
        finally:
            loop.remove_reader(poller)


async def watch(client: Client, only: str | None, *, as_json: bool) -> None:
    # A change, or whether the daemon is there. None: the bus or the reader has gone.
    events: asyncio.Queue[tuple[str, str, dict[str, Any]] | bool | None] = asyncio.Queue()
    await client.follow(lambda *change: events.put_nowait(change), events.put_nowait)
    closed = asyncio.create_task(client.connection.closed())
    unread = asyncio.create_task(_reader_gone())
    for end in (closed, unread):
        end.add_done_callback(lambda _: events.put_nowait(None))

    view = _View(only, as_json)
    objects: Objects | None = await client.objects()
    view.show(objects)
    while (event := await events.get()) is not None:
        if isinstance(event, bool):
            try:
                objects = await client.objects() if event else None
            except DBusError as error:
                if error.type not in DAEMON_AWAY:
                    raise
                objects = None
        elif objects and event[0] in objects:
            path, interface, changes = event
            objects[path].setdefault(interface, {}).update(changes)
        view.show(objects)
    if not unread.done():
        raise DBusError(DISCONNECTED, "the connection to the bus was lost")
    unread.result()
