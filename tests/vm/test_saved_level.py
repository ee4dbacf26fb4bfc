"""A state file that cannot be read or written costs a warning, never the picture."""

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import light_of
from tests.vm.rig.service import STATE, panel
from tests.vm.rig.system import run, wait_for


def warnings(service):
    return service.messages("PRIORITY=3", "PRIORITY=4")


def test_corrupt_file(service, bus):
    service.prepare(boards.PANEL)
    STATE.write_bytes(b'{"version": 1, "dev\0\xff')
    service.systemctl("start")

    wait_for(bus.panel_light, light_of(500))
    assert STATE.name in warnings(service)


@pytest.mark.parametrize("trouble", ["full", "read-only"])
def test_unwritable_disk(service, bus, trouble):
    service.prepare(boards.PANEL)
    run("mount", "-t", "tmpfs", "-o", "size=4k,uid=semlight,gid=semlight", "tmpfs", STATE.parent)
    try:
        service.systemctl("start")
        if trouble == "full":
            run("cp", "/dev/zero", STATE.parent / "ballast", check=False)
        else:
            run("mount", "-o", "remount,ro", STATE.parent)

        panel.set(770)
        wait_for(lambda: STATE.name in warnings(service))
        panel.set(330)
        assert bus.panel_light() == light_of(330)
        service.systemctl("stop")
        assert service["Result"] == "success"
    finally:
        service.stop_quickly()
        run("umount", STATE.parent)
