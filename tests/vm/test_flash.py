"""The SC621A's flash with each of its triggers: register 0x02, and the FLEN pin."""

from tests.vm.rig import boards
from tests.vm.rig.chips import SC621A
from tests.vm.rig.service import CONFIG, camera
from tests.vm.rig.system import wait_for

GPIO_TRIGGER = boards.CAMERA.replace('"software"', '"gpio"\nflash_gpio = "CAMERA_FLEN"')


def test_strobe_keeps_the_safety_timer_and_ends(standard, trace):
    camera.flash.call("Strobe", "uu", 350_000, 100)
    wait_for(lambda: camera.flash["Mode"], "off")

    values = trace.written(SC621A, 0x02)
    assert [value for value in values if value & 0b1110] == [0b1_010_1]
    assert values[-1] & 0b1110 == 0
    assert all(value & 0x10 for value in values)


def test_torch_goes_out_when_the_service_stops(standard, service, trace):
    camera.flash.call("SetTorch", "u", 100_000)
    assert trace.written(SC621A, 0x02)[-1] == 0b0_010_0
    service.systemctl("stop")
    assert trace.written(SC621A, 0x02)[-1] & 0b1110 == 0


def test_flen_rises_after_the_current_is_set_and_falls_before_it_is_cleared(service, gpio, trace):
    service.start(GPIO_TRIGGER)
    camera.wait_until("online")
    trace.clear()
    camera.flash.call("Strobe", "uu", 350_000, 100)
    wait_for(lambda: camera.flash["Mode"], "off")

    *before, rise, fall = trace.levels(gpio.number("CAMERA_FLEN"))
    *_, on, off = (write for write in trace.writes(SC621A) if write.register == 0x02)
    assert not any(edge.level for edge in before)
    assert (on.value, rise.level, fall.level, off.value) == (0b1_010_1, 1, 0, 0b1_000_0)
    assert on.time_us < rise.time_us < fall.time_us < off.time_us


def test_flen_left_high_by_a_killed_daemon_is_pulled_low(service, bus, gpio):
    service.ensure(GPIO_TRIGGER)
    camera.flash.call("SetTorch", "u", 250_000)
    assert gpio.level("CAMERA_FLEN") == 1

    pid = service.pid
    service.systemctl("kill", "--signal=KILL")
    service.wait_for_successor(pid)
    camera.wait_until("online")
    assert gpio.level("CAMERA_FLEN") == 0
    assert bus.registers(SC621A)[0x02] & 0b1110 == 0


def test_a_torch_goes_out_after_a_crash_although_the_next_start_fails(standard, service, bus):
    camera.flash.call("SetTorch", "u", 250_000)
    CONFIG.write_text("not a config")
    service.systemctl("kill", "--signal=KILL", "--kill-whom=main")
    wait_for(lambda: (service["ActiveState"], service["ExecMainStatus"]), ("failed", "2"))
    assert bus.registers(SC621A)[0x02] & 0b1110 == 0


def test_arming_keeps_the_safety_timer_and_expires(service, trace):
    service.start(boards.CAMERA.replace('"software"', '"external"'))
    camera.wait_until("online")
    camera.flash.call("Arm", "uu", 350_000, 200)
    wait_for(lambda: camera.flash["Mode"], "off")
    assert trace.written(SC621A, 0x02)[-2:] == [0b1_010_1, 0b1_000_0]
