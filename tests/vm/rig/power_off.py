"""Judges a power-off. By then pytest has ended and the shared files are gone, so a script does."""

from pathlib import Path

from tests.vm.rig.chips import SC621A, SC5014, StubBus
from tests.vm.rig.service import camera, panel
from tests.vm.rig.system import DEADLINE_S, end_boot_with, run

# Reads the SC5014's IDAC, and the SC621A's sinks and LDOs.
_READ = f"i2cget -y $bus {SC5014} 2; i2cget -y $bus {SC621A} 1; i2cget -y $bus {SC621A} 3"

# It stops with the last of the units, when the screen must still be lit.
_LATE_UNIT = f"""
[Unit]
DefaultDependencies=no
After=final.target
Before=systemd-poweroff.service

[Service]
Type=oneshot
ExecStart=/bin/sh -c 'bus=BUS; ({_READ}) >/run/at-final-target'

[Install]
WantedBy=poweroff.target
"""

# systemd runs its shutdown hooks side by side, so this one waits for semlight's.
_HOOK = f"""#!/bin/sh
PATH=/usr/sbin:/usr/bin bus=BUS status=1
for second in $(seq {DEADLINE_S - 10}); do
    now=$({_READ})
    [ "$(echo $now)" != "0x00 0x00 0x00" ] || {{ status=0; break; }}
    sleep 1
done
! grep -q 0x00 /run/at-final-target && [ "$(wc -l </run/at-final-target)" = 3 ] || status=1
exec >/dev/ttyS1
stty -onlcr <&1
echo power-off: IDAC, sinks and LDOs were $(cat /run/at-final-target), and are $now
echo "test-vm: guest status $status"
stty sane <&1
"""


def power_off_under_watch():
    """Switch both lights, an LDO and the torch on, and have the guest powered off."""
    panel.backlight.call("SetPowered", "b", "true")
    camera.set(500)
    camera.ldo1.call("SetEnabled", "b", "true")
    camera.flash.call("SetTorch", "u", 100_000)

    number = StubBus().node.name.removeprefix("i2c-")
    Path("/etc/systemd/system/late.service").write_text(_LATE_UNIT.replace("BUS", number))
    run("systemctl", "enable", "late.service")
    hook = Path("/lib/systemd/system-shutdown/witness")
    hook.write_text(_HOOK.replace("BUS", number))
    hook.chmod(0o755)
    end_boot_with("poweroff")
