"""One function per command. Each returns what to print, as JSON and as lines."""

from argparse import Namespace
from collections.abc import Awaitable, Callable

from .. import contract
from ..bus import DBusError
from ..command import Failure
from ..contract import AMBIENT, BACKLIGHT, DEVICE, FAULTS, FLASH, REGULATOR, SIMULATOR, SINKS
from . import render
from .reload import reload
from .remote import Output, RemoteObject, check_listed
from .status import status_rows

_DONE = Output({}, [])
_USAGE_NAMES = {
    "lit_s": "lit",
    "full_current_s": "as if at full current",
    "derated_s": "limited by heat",
}


async def _list(remote: RemoteObject, options: Namespace) -> Output:
    devices = render.summaries(await remote.client.objects())
    if options.device:
        name = await remote.get(DEVICE, "Name")
        devices = [device for device in devices if device["name"] == name]
    default = await remote.client.get(contract.ROOT_PATH, contract.MANAGER, "DefaultDevice")
    rows = [("NAME", "CHIP", "STATE", "LEVEL", "")]
    for device in devices:
        device["default"] = contract.device_path(device["name"]) == default
        notes = ", ".join(["default"] * device["default"] + render.remarks(device))
        level = device.get("brightness", "-")
        rows.append((device["name"], device["chip"], device["state"], level, notes))
    return Output(devices, render.table(rows))


async def _status(remote: RemoteObject, options: Namespace) -> Output:
    client, name = remote.client, await remote.get(DEVICE, "Name")
    problems = await client.problems(name)
    devices = {each["name"]: each for each in render.summaries(await client.objects())}
    device = devices[name]
    device["holds"] = await client.holds(name)
    device["problems"] = [problem._asdict() for problem in problems]
    if render.has_backlight(device):
        device["usage"] = await remote.call(BACKLIGHT, "GetUsage")
        device["requesters"] = await client.records(remote.path, BACKLIGHT, "GetRequesters")
    return Output(device, render.table(status_rows(device, devices.get(device.get("follows")))))


async def _get(remote: RemoteObject, options: Namespace) -> Output:
    level = await remote.get(BACKLIGHT, "Brightness")
    if not options.percent:
        return Output({"brightness": level}, [str(level)])
    # Only level 0 prints as 0. Otherwise a script that sets what it read could put the light out.
    percent = max(int(level * 100 / contract.MAX_LEVEL + 0.5), 1) if level else 0
    return Output({"brightness": level, "percent": percent}, [str(percent)])


async def _set(remote: RemoteObject, options: Namespace) -> Output:
    level, relative = options.value
    if relative and options.fade is None:
        return Output({"brightness": await remote.call(BACKLIGHT, "Step", "i", level)}, [])
    if relative:
        level = await remote.call(BACKLIGHT, "FadeBy", "iu", level, options.fade)
        return Output({"brightness": level}, [])
    if options.fade is None:
        await remote.call(BACKLIGHT, "SetBrightness", "u", level)
        return Output({"brightness": level}, [])
    planned_ms = await remote.call(BACKLIGHT, "Fade", "uu", level, options.fade)
    return Output({"brightness": level, "planned_ms": planned_ms}, [])


async def _power(remote: RemoteObject, options: Namespace) -> Output:
    if options.state in ("on", "off"):
        await remote.call(BACKLIGHT, "SetPowered", "b", options.state == "on")
        return _DONE
    powered = await remote.get(BACKLIGHT, "Powered")
    if options.state is None:
        return Output({"powered": powered}, [render.on_off(powered)])
    await remote.call(BACKLIGHT, "SetPowered", "b", not powered)
    return Output({"powered": not powered}, [])


async def _dim(remote: RemoteObject, options: Namespace) -> Output:
    await remote.call(BACKLIGHT, "Dim", "uu", options.value, options.fade or 0)
    return _DONE


async def _limit(remote: RemoteObject, options: Namespace) -> Output:
    name = "default" if options.name is None else options.name
    if isinstance(options.value, int):
        await remote.call(BACKLIGHT, "SetLimit", "suu", name, options.value, options.fade or 0)
    elif options.fade is not None:
        raise DBusError(contract.INVALID_ARGS, "--fade needs a level, as in limit 10% --fade 500")
    elif options.value == "off":
        await remote.call(BACKLIGHT, "ClearLimit", "s", name)
    limits = await remote.get(BACKLIGHT, "Limits")
    if options.value is not None:
        return Output({"limits": limits}, [])
    limits = {each: level for each, level in sorted(limits.items()) if options.name in (None, each)}
    return Output({"limits": limits}, render.table(limits.items()))


async def _wake(remote: RemoteObject, options: Namespace) -> Output:
    await remote.call(BACKLIGHT, "Wake")
    return _DONE


async def _idle(remote: RemoteObject, options: Namespace) -> Output:
    if isinstance(options.dim, int) != (options.off is not None):
        raise DBusError(contract.INVALID_ARGS, "write both times, as in 60 120, or reset alone")
    if options.dim == "reset":
        await remote.call(contract.DIMMING, "ResetIdleTimes")
    elif options.dim is not None:
        await remote.call(contract.DIMMING, "SetIdleTimes", "uu", options.dim, options.off)
    dim_ms, off_ms = await remote.get(contract.DIMMING, "IdleTimes")
    lines = [f"{dim_ms / 1000:.8g} {off_ms / 1000:.8g}"] if options.dim is None else []
    return Output({"dim_ms": dim_ms, "off_ms": off_ms}, lines)


async def _auto(remote: RemoteObject, options: Namespace) -> Output:
    if options.state:
        await remote.call(AMBIENT, "SetEnabled", "b", options.state == "on")
    ambient = await remote.summary(AMBIENT)
    return Output(ambient, [] if options.state else [render.on_off(ambient["enabled"])])


async def _leds(remote: RemoteObject, options: Namespace) -> Output:
    sinks = await remote.summary(SINKS)
    if not options.sinks:
        return Output(sinks, [render.numbers(sinks["lit"])])
    if options.sinks in (["all"], ["none"]):
        lit = sinks["wired"] if options.sinks == ["all"] else []
    elif all(isinstance(sink, int) for sink in options.sinks):
        lit = sorted(set(options.sinks))
    else:
        raise DBusError(contract.INVALID_ARGS, "write all or none alone, or only numbers")
    await remote.call(SINKS, "SetLit", "au", lit)
    return Output(sinks | {"lit": lit}, [])


async def _faults(remote: RemoteObject, options: Namespace) -> Output:
    if options.clear:
        await remote.call(FAULTS, "Clear")
    active = await remote.get(FAULTS, "Active")
    history = await remote.call(FAULTS, "GetHistory")
    events = [dict(zip(("realtime_us", "name", "raised"), e, strict=True)) for e in history]
    lines = [f"active: {', '.join(active) or 'none'}", *(render.event_line(*e) for e in history)]
    if options.clear and active:
        raise Failure(f"still active after clearing: {', '.join(active)}")
    return Output({"active": active, "history": events}, lines)


async def _ldo(remote: RemoteObject, options: Namespace) -> Output:
    ldo = remote._replace(path=contract.regulator_path(remote.path, options.number))
    summary = render.regulator_summary(
        options.number, await ldo.client.get_all(ldo.path, REGULATOR)
    )
    if options.setting is None:
        return Output(summary, [render.regulator_line(summary)])
    if isinstance(options.setting, bool):
        await ldo.call(REGULATOR, "SetEnabled", "b", options.setting)
        if not options.setting and await ldo.get(REGULATOR, "Enabled"):
            holds = await remote.client.holds(await remote.get(DEVICE, "Name"))
            holders = [render.holder(hold) for hold in holds if hold.get("ldo") == options.number]
            needed = f"because ldo{3 - options.number} is on and comes after it"
            cause = f"held by {'; '.join(holders)}" if holders else needed
            raise Failure(f"ldo{options.number} stays on, {cause}")
        return Output(summary | {"enabled": options.setting}, [])
    check_listed(options.setting, summary["allowed_microvolts"], render.volts)
    await ldo.call(REGULATOR, "SetVoltage", "u", options.setting)
    return Output(summary | {"microvolts": options.setting}, [])


async def _flash(remote: RemoteObject, options: Namespace) -> Output:
    if options.action == "off":
        await remote.call(FLASH, "Stop")
        return _DONE
    listing = "TorchMicroamps" if options.action == "torch" else "FlashMicroamps"
    check_listed(options.microamps, await remote.get(FLASH, listing), render.milliamps)
    if options.action == "torch":
        await remote.call(FLASH, "SetTorch", "u", options.microamps)
    else:
        await remote.call(FLASH, options.action.title(), "uu", options.microamps, options.ms)
    return _DONE


async def _holds(remote: RemoteObject, options: Namespace) -> Output:
    if options.revoke is not None:
        manager = remote._replace(path=contract.ROOT_PATH)
        await manager.call(contract.MANAGER, "Revoke", "u", options.revoke)
        return _DONE
    holds = await remote.client.holds(options.device and await remote.get(DEVICE, "Name"))
    rows = [(h["cookie"], h["device"], render.held(h), render.holder(h)) for h in holds]
    return Output(holds, render.table([("COOKIE", "DEVICE", "WHAT", "WHO"), *rows] if rows else []))


async def _usage(remote: RemoteObject, options: Namespace) -> Output:
    if options.reset:
        await remote.call(BACKLIGHT, "ResetUsage")
    usage = await remote.call(BACKLIGHT, "GetUsage")
    rows = [(name, render.hours(usage[key])) for key, name in _USAGE_NAMES.items()]
    return Output(usage, [] if options.reset else render.table(rows))


async def _registers(remote: RemoteObject, options: Namespace) -> Output:
    registers = await remote.call(DEVICE, "GetRegisters")
    return Output(
        {f"{register:#04x}": value for register, value in registers.items()},
        [f"{register:#04x}  {value:#04x}  {value:08b}" for register, value in registers.items()],
    )


async def _refresh(remote: RemoteObject, options: Namespace) -> Output:
    await remote.call(DEVICE, "Refresh")
    return _DONE


async def _statistics(remote: RemoteObject, options: Namespace) -> Output:
    counts = await remote.call(DEVICE, "GetStatistics")
    return Output(counts, render.table(sorted(counts.items())))


async def _trace(remote: RemoteObject, options: Namespace) -> Output:
    from .trace import trace  # slow to import, and no other command needs it

    return await trace(remote, options)


async def _simulate(remote: RemoteObject, options: Namespace) -> Output:
    if options.action == "outputs":
        outputs = await remote.call(SIMULATOR, "GetOutputs")
        units = {"_ua": render.milliamps, "_uv": render.volts}
        rows = [(name[:-3], units[name[-3:]](value)) for name, value in outputs.items()]
        return Output(outputs, render.table(rows))
    if options.action == "power-cycle":
        await remote.call(SIMULATOR, "PowerCycle")
    elif options.action in ("lux", "celsius"):
        member = f"Set{options.action.title()}"
        await remote.call(contract.SENSOR_SIMULATOR, member, "d", options.reading)
    elif options.action in ("fault", "repair"):
        member = "InjectFault" if options.action == "fault" else "RemoveFault"
        await remote.call(SIMULATOR, member, "s", options.name)
    else:
        member = "SetResponding" if options.action == "respond" else "SetFlashPin"
        await remote.call(SIMULATOR, member, "b", options.state == "on")
    return _DONE


COMMANDS: dict[str, Callable[[RemoteObject, Namespace], Awaitable[Output]]] = {
    "list": _list,
    "status": _status,
    "get": _get,
    "set": _set,
    "power": _power,
    "dim": _dim,
    "limit": _limit,
    "wake": _wake,
    "idle": _idle,
    "auto": _auto,
    "leds": _leds,
    "faults": _faults,
    "ldo": _ldo,
    "flash": _flash,
    "holds": _holds,
    "usage": _usage,
    "reload": reload,
    "registers": _registers,
    "refresh": _refresh,
    "statistics": _statistics,
    "trace": _trace,
    "simulate": _simulate,
}
