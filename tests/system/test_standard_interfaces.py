"""Properties, Introspectable and Peer, in every form that the D-Bus specification allows."""

import pytest

from semlight.bus import PROPERTIES, DBusError, Variant
from semlight.contract import BACKLIGHT, DEVICE, REGULATOR
from tests.support.processes import ROOT, path_of

PANEL, LDO = path_of("panel"), path_of("camera/ldo1")


async def test_an_interface_may_be_left_out(daemon, client):
    assert await client.get(PANEL, "", "Brightness") == 500
    everything = await client.get_all(PANEL, "")
    assert (everything["Brightness"], everything["State"]) == (500, "online")

    assert (await client.call(PANEL, None, "Get", "ss", BACKLIGHT, "Brightness")).value == 500
    assert (await client.call(PANEL, None, "GetAll", "s", DEVICE))["Name"].value == "panel"
    assert BACKLIGHT in await client.call(PANEL, None, "Introspect")
    assert await client.call("/anywhere", None, "Ping") is None
    assert PANEL in await client.call(ROOT, None, "GetManagedObjects")
    assert await client.get_all(PANEL, PROPERTIES) == {}


async def test_a_refusal_says_what_is_wrong_or_what_to_call(daemon, client):
    for path, member, arguments, name, text in [
        (PANEL, "Get", ["", "Nope"], "UnknownProperty", "Nope"),
        (PANEL, "Get", [DEVICE, "Brightness"], "UnknownProperty", DEVICE),
        (PANEL, "Get", [REGULATOR, "Enabled"], "UnknownInterface", REGULATOR),
        ("/nope", "Get", ["", "Name"], "UnknownObject", "/nope"),
        (PANEL, "Set", [BACKLIGHT, "Nope"], "UnknownProperty", "Nope"),
        (PANEL, "Set", [BACKLIGHT, "Brightness"], "PropertyReadOnly", f"{BACKLIGHT}.SetBrightness"),
        (PANEL, "Set", ["", "Powered"], "PropertyReadOnly", f"{BACKLIGHT}.SetPowered"),
        (LDO, "Set", [REGULATOR, "Microvolts"], "PropertyReadOnly", "SetVoltage"),
    ]:
        body = ("ssv", *arguments, Variant("u", 5)) if member == "Set" else ("ss", *arguments)
        with pytest.raises(DBusError, match=text) as raised:
            await client.call(path, PROPERTIES, member, *body)
        assert raised.value.type == f"org.freedesktop.DBus.Error.{name}"
