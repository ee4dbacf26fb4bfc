"""The real daemon on a real bus, driven by busctl."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from semlight.bus import DBusError
from tests.support.processes import NAME, ROOT, eventually, path_of, wait_for
from tests.support.rig import BOARDS

REPOSITORY = Path(__file__).parents[2]
DEVICES = {
    "panel": 99_943,
    "monitor": 200_000,
    "camera": 25_000,
    "keypad": 25_000,
    "status": 25_000,
}


def interfaces_in(xml):
    def attributes(element):
        return tuple(sorted(element.attrib.items()))

    def members(interface):
        return {(m.tag, attributes(m), *map(attributes, m.iter("arg"))) for m in interface}

    found = ElementTree.fromstring(xml).iter("interface")
    return {i.get("name"): members(i) for i in found if i.get("name").startswith(NAME)}


def test_the_xml_equals_live_introspection(bus, daemon):
    live, written = {}, {}
    for path in (ROOT, path_of("panel"), path_of("camera"), path_of("camera/ldo1")):
        reply = bus.busctl("call", NAME, path, "org.freedesktop.DBus.Introspectable", "Introspect")
        live |= interfaces_in(json.loads(reply.stdout)["data"][0])
    for file in REPOSITORY.glob("dbus/*.xml"):
        written |= interfaces_in(file.read_text())
        assert not re.search(r"(?<!-->\n)^ *<(method|property)", file.read_text(), re.MULTILINE)
    assert len(live) == len(list(REPOSITORY.glob("dbus/*.xml")))
    assert live == written


def test_every_chip_of_the_built_in_board_lights(bus, daemon):
    assert bus.get(None, "Manager", "DefaultDevice") == path_of("panel")
    for device, full_ua in DEVICES.items():
        bus.call(device, "Backlight", "SetBrightness", "u", 1000)
        assert bus.outputs(device)["backlight_ua"] == pytest.approx(full_ua, rel=0.001)
        assert bus.get(device, "Backlight", "CurrentMicroamps") == pytest.approx(full_ua, rel=0.001)
        bus.call(device, "Backlight", "SetPowered", "b", "false")
        assert bus.outputs(device)["backlight_ua"] == 0


def test_a_one_second_fade_takes_at_most_14_writes(bus, daemon):
    bus.call("panel", "Backlight", "SetBrightness", "u", 1)
    before = bus.call("panel", "Device", "GetStatistics")["writes"]
    assert bus.call("panel", "Backlight", "Fade", "uu", 1000, 1000) == pytest.approx(1000, abs=30)
    wait_for(lambda: not bus.get("panel", "Backlight", "Fading"))
    assert bus.outputs("panel")["backlight_ua"] == pytest.approx(99_943, abs=1)
    assert bus.call("panel", "Device", "GetStatistics")["writes"] - before <= 14


BAD_CALLS = [
    ("panel", "Backlight", "SetBrightness", "u", [1001], "InvalidArgs", "0 to 1000"),
    ("panel", "Backlight", "SetBrightness", "i", [5], "InvalidArgs", 'takes "u"'),
    ("panel", "Backlight", "Fade", "uu", [5, 3_600_001], "InvalidArgs", "3600000"),
    ("panel", "Simulator", "InjectFault", "s", ["x\x1b\n"], "InvalidArgs", "led-open"),
    ("panel", "Simulator", "SetFlashPin", "b", [True], "NotSupported", "camera"),
    ("panel", "Flash", "Stop", "", [], "UnknownMethod", "Stop"),
    ("nope", "Backlight", "SetBrightness", "u", [5], "UnknownObject", "nope"),
    ("camera", "Flash", "SetTorch", "u", [300_000], "InvalidArgs", "250000]"),
    ("camera", "Flash", "Strobe", "uu", [400_000, 501], "InvalidArgs", "500 ms"),
    ("camera", "Flash", "Arm", "uu", [400_000, 100], "NotSupported", "software"),
    ("camera/ldo1", "Regulator", "SetVoltage", "u", [3_300_000], "InvalidArgs", "3000000]"),
]


async def test_a_bad_argument_changes_nothing(bus, daemon, client):
    def state():
        return [(bus.outputs(d), bus.call(d, "Device", "GetStatistics")["writes"]) for d in DEVICES]

    before = await client.objects(), state()
    for device, interface, member, signature, arguments, name, text in BAD_CALLS:
        with pytest.raises(DBusError, match=re.escape(text)) as raised:
            await client.call(path_of(device), f"{NAME}.{interface}", member, signature, *arguments)
        assert raised.value.type == f"org.freedesktop.DBus.Error.{name}"
    setting = ("set-property", NAME, path_of("panel"), f"{NAME}.Backlight", "Brightness", "u", 5)
    assert bus.busctl(*setting).returncode != 0
    assert (await client.objects(), state()) == before


async def test_signals_tell_every_change_and_a_fault_once(bus, daemon, client):
    mirror, faults = await client.objects(), []

    def on_change(path, interface, changes):
        mirror[path][interface].update(changes)
        faults.extend([changes["Active"]] if "Active" in changes else [])

    async def signalled(device, interface, name, value):
        await eventually(lambda: mirror[path_of(device)][f"{NAME}.{interface}"][name] == value)
        await eventually(mirror_is_right)

    async def mirror_is_right():
        return await client.objects() == mirror

    await client.follow(on_change, print)
    bus.call(None, "Manager", "StepUp")
    await signalled("panel", "Backlight", "ActualBrightness", 550)

    # On a slow bus, the daemon learns of a fault well after InjectFault has returned.
    bus.call("panel", "Simulator", "SetByteTime", "u", 10_000)
    bus.call("panel", "Simulator", "InjectFault", "s", "led-open")
    await signalled("panel", "Faults", "Active", ["led-open"])
    bus.call("panel", "Simulator", "RemoveFault", "s", "led-open")
    bus.call("panel", "Faults", "Clear")
    await signalled("panel", "Faults", "Active", [])

    bus.call("camera/ldo1", "Regulator", "SetEnabled", "b", "true")
    await signalled("camera/ldo1", "Regulator", "Enabled", True)
    bus.call("camera", "Flash", "SetTorch", "u", 50_000)
    await signalled("camera", "Flash", "Mode", "torch")
    bus.call("keypad", "Backlight", "SetPowered", "b", "false")
    await signalled("keypad", "Backlight", "ActualBrightness", 0)
    assert faults == [["led-open"], []]
    assert daemon.log.count("led-open") == 2


async def test_one_device_going_offline_leaves_the_others_alone(bus, daemon, client):
    bus.call("panel", "Simulator", "SetResponding", "b", "false")
    with pytest.raises(DBusError, match="no answer") as raised:
        await client.call(path_of("panel"), f"{NAME}.Backlight", "SetBrightness", "u", 1000)
    assert raised.value.type == f"{NAME}.Error.Hardware"
    assert bus.get("panel", "Device", "State") == "offline"
    bus.call("camera", "Backlight", "SetBrightness", "u", 1000)  # on the same adapter

    bus.call("panel", "Simulator", "PowerCycle")
    bus.call("panel", "Simulator", "SetResponding", "b", "true")
    wait_for(lambda: bus.get("panel", "Device", "State") == "online")
    assert bus.outputs("panel")["backlight_ua"] == pytest.approx(99_943, abs=1)


def test_a_camera_fires_an_armed_flash(bus):
    bus.daemon(config="[devices.back-cam]\n" + BOARDS["SC621A"].replace("software", "external"))
    bus.call("back_cam", "Flash", "Arm", "uu", 300_000, 60_000)
    assert bus.outputs("back_cam")["flash_ua"] == 0
    bus.call("back_cam", "Simulator", "SetFlashPin", "b", "true")
    assert bus.outputs("back_cam")["flash_ua"] == 300_000
    assert bus.get("back_cam", "Flash", "Mode") == "armed"
    assert "in use" in bus.try_call("back_cam", "Flash", "Arm", "uu", 300_000, 1).stderr


def test_the_manuals_recipes_print_what_it_says(bus, daemon):
    page = (REPOSITORY / "docs/recipes.md").read_text()
    sessions = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL))
    commands = re.findall(r"^\$ (.*)\n", sessions, re.MULTILINE)
    expected = [line for line in sessions.splitlines() if not line.startswith("$ ")]
    script = "\n".join(commands)
    result = bus.run("bash", "-euc", script, env={"DBUS_SYSTEM_BUS_ADDRESS": bus.address})
    assert len(commands) > 15
    assert (result.stderr, result.stdout.splitlines()) == ("", expected)
