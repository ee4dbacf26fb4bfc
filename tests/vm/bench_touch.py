"""From a touch on a dark screen to the first write to the chip, by the kernel's clock.

scripts/test-vm tests/vm/bench_touch.py -s
"""

import time
from statistics import median

from tests.vm.rig import boards
from tests.vm.rig.chips import SC5014
from tests.vm.rig.system import wait_for
from tests.vm.rig.touchscreen import Touchscreen, example_rule

TOUCHES = 20


def test_touch_to_first_write(service, bus, trace):
    delays_ms = []
    with example_rule():
        screen = Touchscreen()
        service.start(f"{boards.PANEL}poll_ms = 0\nidle = {{ off_s = 0.5 }}")
        for _ in range(TOUCHES):
            wait_for(screen.grabbed)
            time.sleep(0.2)
            trace.clear()
            touched_us = time.monotonic_ns() // 1000
            screen.press()
            time.sleep(0.2)  # leave the processor to the daemon
            first = wait_for(lambda: trace.writes(SC5014))[0]
            delays_ms.append((first.time_us - touched_us) / 1000)
            screen.lift()
            wait_for(screen.grabbed, False)
        service.systemctl("stop")
        screen.unplug()
    assert min(delays_ms) > 0
    middle_ms, worst_ms = median(delays_ms), max(delays_ms)
    print(
        f"\ntouch to first write: median {middle_ms:.1f} ms, worst of {TOUCHES} {worst_ms:.1f} ms"
    )
