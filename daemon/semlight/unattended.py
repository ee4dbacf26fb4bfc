"""Leave chips in a state that is safe with no daemon watching them.

This is for a final stop (`--park`), the system's power-off (`--power-off`) and a device that has
left the config. It uses only the record of this boot, because the config may be invalid by now.
"""

import asyncio
import logging
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from semlight_drivers.errors import HardwareError
from semlight_drivers.links.linux import LinuxLinks

from .assembly import Board, shut_down, wait_for_first_writes
from .config.load import load_devices
from .config.model import ConfigError, DeviceConfig, Launch
from .core.device import Device
from .core.problems import Problems
from .parts import Parts
from .state.boot_file import BootFile
from .state.flash_off import put_out
from .state.lock import Locked, brief_lock
from .state.record import (
    REMOVED,
    SIMULATED,
    Encoder,
    Entry,
    Found,
    needs_a_daemon,
    read_records,
)
from .system.systemd import Systemd

_WAIT_S = 5.0
_NO_COOKIE = 0  # the cookies of holds begin at 1

# A plan changes the wanted state of one device, and returns whether its chip must be written.
_Plan = Callable[[Board, Parts], bool]

_log = logging.getLogger(__name__)


def leave_unattended(launch: Launch, *, power_off: bool) -> bool:
    """Return False if a chip may not be in a safe state."""
    assert launch.runtime_dir is not None
    if not launch.runtime_dir.exists():
        return True
    try:
        with brief_lock(launch.runtime_dir):
            found = read_records(launch.runtime_dir)
            return asyncio.run(leave_recorded(found, launch, power_off=power_off))
    except Locked:
        if power_off:  # nothing was switched off, so report a failure
            raise
        _log.info("another program drives the chips, so they are left to it")
        return True


async def leave_recorded(found: Found, launch: Launch, *, power_off: bool) -> bool:
    own = [e for e in found.entries if (e.wiring or "").startswith(SIMULATED) == launch.simulate]
    configured = [entry for entry in own if entry.table and REMOVED not in entry.table]
    failures = [] if put_out(e for e in own if e not in configured) else ["a flash may be on"]
    failures += [f"{path} is damaged" for path in found.lost]
    for entry in own if power_off else ():
        if entry.table and entry not in configured:
            failures += await _drive(_alone(entry), launch, Systemd(), _switch_off)
    if configured:
        was_asleep = any(entry.record.asleep_after_s is not None for entry in configured)
        found = Found(found.directory, [_prepared(e, ldos_off=power_off) for e in configured], [])
        plan = _switch_off if power_off else _park_and_write if was_asleep else _park
        failures += await _drive(found, launch, Systemd(), plan)
    for text in failures:
        _log.error("%s", text)
    return not failures


async def switch_off_removed(
    entries: Sequence[Entry], launch: Launch, store: Systemd, problems: Problems
) -> None:
    """For devices that have left the config: switch off LDOs and flashes, and park the lights."""
    for entry in entries:
        if not needs_a_daemon(entry):
            _mark_removed(entry)
            continue
        if entry.table:
            failures = await _drive(_alone(entry), launch, store, _park_and_write)
        else:
            put_out([entry])
            failures = [f"{entry.name}: an earlier release recorded too little of it"]
        for failure in failures:
            text = f"{failure}; it has left the config, and its LDOs or flash may still be on"
            problems.set("left-on", text, about=entry.name)


def _removed_table(entry: Entry) -> dict[str, object]:
    """Mark the table as removed, so that a final stop does not treat it as part of the config."""
    return _config_keys(entry.table or {}, ()) | {REMOVED: True}


def _mark_removed(entry: Entry) -> None:
    encoder = Encoder(entry.name, entry.chip, entry.wiring or "", _removed_table(entry))
    file = BootFile(entry.path, Problems(), "a final stop may fail")
    file.save(encoder.encode(entry.record))


def _alone(entry: Entry) -> Found:
    """The record of this device only, because another may now have its name or its lines."""
    removed = _prepared(entry, ldos_off=True)._replace(table=_removed_table(entry))
    return Found(entry.path.parent, [removed], [], is_whole=False)


def _prepared(entry: Entry, *, ldos_off: bool) -> Entry:
    """The entry as it should be left: flash off, and awake, because no daemon would wake it."""
    ldos = entry.record.ldos
    if ldos and ldos_off:
        ldos = {number: ldo._replace(requested=False) for number, ldo in ldos.items()}
    return entry._replace(record=entry.record._replace(asleep_after_s=None, ldos=ldos, flash=None))


def _park(board: Board, parts: Parts) -> bool:
    """End what needs a daemon: holds on LDOs, idle dimming, and held limits that are too dark.

    With no daemon, nothing notices a holder's exit, a touch on a dark screen, or heat. The heat
    limit needs no code here, because a thermometer that is never read counts as lost.
    """
    device, light = parts.device, parts.device.light
    own = {cookie: hold for cookie, hold in board.holds.by_cookie.items() if hold.device is device}
    ldo_holds = [cookie for cookie, hold in own.items() if hold.kind == "ldo"]
    board.holds.withdraw(ldo_holds, "the daemon was stopped")
    is_fading = False
    if light:
        light.wake()
        for cookie, hold in own.items():
            if hold.kind == "limit":
                light.limit("hold", max(hold.value, light.options.lowest_restored), key=cookie)
        # No daemon will finish a fade. One that has begun in the dark must not stay there.
        if is_fading := light.saved().level.ends_s > device.clock.now_s():
            light.set_floor(_NO_COOKIE, min(light.target.level, light.options.lowest_restored))
    was_watched = device.flash or parts.thermal or device.config.options.drm_connector
    return bool(ldo_holds or is_fading or was_watched)


def _park_and_write(board: Board, parts: Parts) -> bool:
    _park(board, parts)
    return True


def _switch_off(board: Board, parts: Parts) -> bool:
    parts.device.start_asleep()
    return _park_and_write(board, parts)


def _with_lines_as_found(config: DeviceConfig) -> DeviceConfig:
    """Set hand_over, so that requesting a released GPIO line does not change its level."""
    settings = replace(config.settings, hand_over=True)
    return config if settings.problems() else config._replace(settings=settings)


def _config_keys(table: dict[str, Any], names: Container[str]) -> dict[str, Any]:
    """A device whose leader is not among `names` is driven as if it had none."""
    unusable = {REMOVED} if str(table.get("follows")) in names else {REMOVED, "follows"}
    return {key: value for key, value in table.items() if key not in unusable}


async def _drive(found: Found, launch: Launch, store: Systemd, plan: _Plan) -> list[str]:
    """Returns what went wrong."""
    tables = {entry.name: entry.table or {} for entry in found.entries}
    keys = {name: _config_keys(table, tables) for name, table in tables.items()}
    try:
        config = load_devices(keys, "the record of this boot")
    except ConfigError as error:
        put_out(found.entries)
        return list(error.messages)
    config = config._replace(devices=tuple(map(_with_lines_as_found, config.devices)))
    with LinuxLinks(store) as links:
        board = Board(config, launch._replace(state_dir=None), links, found, Problems())
        lights = {device: device.light for device in board.devices if device.light}
        before = {device: light.target for device, light in lights.items()}
        due = {parts.device for parts in board.parts if plan(board, parts)}
        due |= {
            device
            for device, light in lights.items()
            if light.target != before[device] or light.limited_by == "thermal"
        }
        assert found.directory is not None
        board.boot_state.start(found.directory, tables)
        writes = [asyncio.create_task(_write(device)) for device in board.devices if device in due]
        failures = [text for text in await asyncio.gather(*writes) if text]
        board.boot_state.close()
        store.take_back()
    return failures


async def _write(device: Device) -> str:
    """Returns what went wrong, if anything did."""
    try:
        async with asyncio.timeout(_WAIT_S):
            # A chip whose released enable line went low is off, and must stay off.
            with suppress(HardwareError):  # the write will fail too, and report the cause
                if await device.worker.run(device.chip.is_held_in_reset):
                    return ""
    except TimeoutError:
        return f"{device.name}: its bus is stuck"
    running = asyncio.create_task(device.run())
    await wait_for_first_writes([device], _WAIT_S)
    is_written = await shut_down([device], _WAIT_S) and device.online
    running.cancel()
    return "" if is_written else f"{device.name}: {device.last_error or 'its bus is stuck'}"
