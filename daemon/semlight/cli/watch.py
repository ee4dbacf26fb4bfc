"""A live view: a bar per device on a terminal, a line per change anywhere else."""

import asyncio
import json
import shutil
import sys
from typing import Any, Literal

from ..api.client import DAEMON_AWAY, Client, Objects
from ..bus import DISCONNECTED, DBusError
from ..text import plain
from . import render
from .printer import Printer

_AWAY = "semlightd is not running; waiting for it"
_NO_BACKLIGHT = "no backlight"

_Change = tuple[str, str, dict[str, Any]]  # a path, an interface and its changed properties
_Event = Literal["daemon came", "daemon left", "caught up", "end"]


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
    def __init__(self, printer: Printer, only: str | None, as_json: bool) -> None:
        self._printer = printer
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
            self._printer.write(f"semlightctl: {_AWAY}\n", fd=2)
        else:
            for device in devices:
                line = json.dumps(device) if self._as_json else plain(_line(device))
                if self._printed.get(device["name"]) != line:
                    self._printed[device["name"]] = line
                    self._printer.write(f"{line}\n")

    def _redraw(self, devices: list[render.Summary], *, away: bool) -> None:
        columns, rows = shutil.get_terminal_size()
        name_width = max((len(device["name"]) for device in devices), default=0)
        lines = [_AWAY] if away else [_bar(device, name_width, columns) for device in devices]
        # Cut the text to the terminal. If it wrapped or scrolled, the cursor could not go back up.
        lines = [plain(line)[: columns - 1] for line in lines[: max(rows - 1, 1)]]
        back_up = f"\x1b[{self._rows_on_screen}F" if self._rows_on_screen else ""
        self._printer.write(back_up + "".join(f"{line}\x1b[K\n" for line in lines) + "\x1b[J")
        self._rows_on_screen = len(lines)


async def watch(client: Client, only: str | None, *, as_json: bool) -> None:
    """Never stops reading from the bus, where unread signals would use up the daemon's quota."""
    events: asyncio.Queue[_Change | _Event] = asyncio.Queue()
    await client.follow(
        lambda *change: events.put_nowait(change),
        lambda present: events.put_nowait("daemon came" if present else "daemon left"),
    )
    printer = Printer()
    closed = asyncio.create_task(client.connection.closed())
    reader_gone = asyncio.create_task(printer.reader_gone())
    for end in (closed, reader_gone):
        end.add_done_callback(lambda _: events.put_nowait("end"))

    view = _View(printer, only, as_json)
    objects: Objects | None = await client.objects()
    view.show(objects)
    catching_up = None
    while (event := await events.get()) != "end":
        if event == "daemon came":
            objects = await _objects_if_running(client)
        elif event == "daemon left":
            objects = None
        elif event == "caught up":
            catching_up = None
        elif objects and isinstance(event, tuple) and event[0] in objects:
            path, interface, changes = event
            objects[path].setdefault(interface, {}).update(changes)
        # While the reader is far behind, skip the changes, and show the newest state afterwards.
        if printer.backed_up and not catching_up:
            catching_up = asyncio.create_task(printer.drained())
            catching_up.add_done_callback(lambda _: events.put_nowait("caught up"))
        if not catching_up:
            view.show(objects)
    if reader_gone.done():
        return reader_gone.result()
    await printer.drained()
    raise DBusError(DISCONNECTED, "the connection to the bus was lost")


async def _objects_if_running(client: Client) -> Objects | None:
    try:
        return await client.objects()
    except DBusError as error:
        if error.type not in DAEMON_AWAY:
            raise
        return None
