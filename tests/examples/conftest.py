import pytest


@pytest.fixture
def env(bus):
    return {"DBUS_SYSTEM_BUS_ADDRESS": bus.address, "LC_ALL": "C.UTF-8"}
