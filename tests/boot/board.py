"""QEMU's SABRE Lite, driven over its serial console. Plain memory stands in for each chip."""

import json
import os
import select
import shutil
import subprocess
import sys
import time
import uuid
from pathlib import Path

from tests.boot.witness import EN_LINE, PWMI_LINE, Witness

CACHE = Path(os.environ["SEMLIGHT_BOOT_CACHE"])
# Long enough for an emulated board on a busy host. Only a failing test waits this long.
DEADLINE_S = 300
KERNEL_AT, TREE_AT, ROOT_AT = 0x12000000, 0x18000000, 0x20000000
U_BOOTS = {"2023.01": "bookworm", "2025.01": "trixie"}  # and the Debian release that has each

NAME, DEVICES = "org.semlight1", "/org/semlight1/devices"
BUSCTL = "busctl --no-pager --timeout=120"

CONFIG = """
keys = "never"

[devices.panel]
chip = "SC5014A"
i2c_bus = 0
riset_kohm = 25.5
enable_gpio = "209c000.gpio:{en}"
pwmi_gpio = "209c000.gpio:{pwmi}"
curve = "linear"
default_brightness = {level}
fade_ms = 1000
hand_over = {hand_over}

[devices.camera]
chip = "SC621A"
i2c_bus = 0
leds = []
flash_trigger = "software"
flash_max_ma = 400
flash_max_ms = 500
torch_max_ma = 250
ldo1 = {{ volts = 2.8, boot_on = true }}
ldo2 = {{ volts = 1.8 }}
hand_over = {hand_over}
"""
PINS = (f"--pin=EN=GPIO1_{EN_LINE}", f"--pin=PWMI=GPIO1_{PWMI_LINE}")
DEFAULT_LEVEL, SAVED_LEVEL = 300, 800
LDO1_AT_2V8, BOTH_LDOS = 0x06, 0x16
INIT, CONFIG_PATH = "/etc/init.d/S15semlight", "/etc/semlight/semlight.toml"


def idac_of(level):
    """The SC5014A's 31 steps of current, spread evenly over the levels 1 to 1000."""
    return round(1 + (level - 1) * 30 / 999)


def wait_for(probe, expected=True):
    deadline_s = time.monotonic() + DEADLINE_S
    while (seen := probe()) != expected:
        assert time.monotonic() < deadline_s, f"waited for {expected!r}, last saw {seen!r}"
        time.sleep(0.1)


def _with_tools(*command):
    return ["chroot", CACHE / "tools", *command]


def _as_tools_see(path):
    return Path("/mnt", path.relative_to(CACHE))


class Board:
    """Stands at U-Boot's prompt, with Linux and the root file system in memory."""

    def __init__(self, name, *, hand_over, u_boot="2025.01"):
        self._u_boot = u_boot
        self._directory = CACHE / "boots" / name
        self._config = self._directory / "root/etc/semlight/semlight.toml"
        self._image = self._make_image(hand_over)
        self._console_log = (self._directory / "console.log").open("wb", buffering=0)
        self._unread = b""
        self.witness = Witness(self._directory / "trace.log")
        self._qemu = subprocess.Popen(
            self._qemu_command(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
        )

    def __enter__(self):
        try:
            assert f"U-Boot {self._u_boot}" in self.expect("Hit any key")
            self.u_boot("")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._qemu.kill()
        self._qemu.communicate()
        self._console_log.close()

    def boot_script(self, *options, config=None):
        probe = Path(sys.executable).with_name("semlight-probe")
        path = self._config
        if config:
            path = self._directory / "other.toml"
            path.write_text(config)
        command = (probe, "boot-script", "--config", path, "--i2c-bus=0", *options)
        return subprocess.check_output(command, text=True).splitlines()

    def u_boot(self, *lines):
        for line in lines[:-1]:
            self.type(line)
            self.expect("\n> ")
        self.type(lines[-1])
        return self.expect("=> ")

    def boot_linux(self):
        self.u_boot("setenv bootargs console=ttymxc1 quiet")
        self.u_boot("setenv initrd_high 0xffffffff")  # use the archive where it lies
        self.type(f"bootz {KERNEL_AT:x} {ROOT_AT:x}:{self._image.stat().st_size:x} {TREE_AT:x}")
        self.expect("built-in shell")
        self.sh("stty -echo cols 1000; export PS1= TERM=dumb")

    def sh(self, command, *, check=True):
        # The quotes keep the command's echo from passing for its output.
        self.type(f"echo be''gin; {command}; echo \"$?\" en''d")
        self.expect("begin\r\n")
        *lines, status = self.expect(" end\r\n").splitlines()
        assert not check or status == "0", f"{command}: {lines}"
        return "\n".join(lines)

    def log(self):
        return self.sh("cat /run/messages")

    def pids(self, text):
        """Of the processes that have this text in their command line."""
        lines = self.sh("ps -o pid,args | cat").splitlines()
        return [int(line.split()[0]) for line in lines if text in line]

    def daemon_pid(self):
        (pid,) = self.pids("--wait-for-bus")
        return pid

    def start_bus(self):
        self.sh("mkdir -p /run/dbus; rm -f /run/dbus/*; dbus-daemon --system")
        self.wait_for_name()

    def wait_for_name(self):
        get = f"{BUSCTL} get-property {NAME} {DEVICES}/panel {NAME}.Device State"
        wait_for(lambda: self.sh(get, check=False), 's "online"')

    def call(self, device, interface, call):
        self.sh(f"{BUSCTL} call {NAME} {DEVICES}/{device} {NAME}.{interface} {call}")

    def hold_ldo2(self):
        """For a holder that lives as long as the board."""
        self.sh("(setsid semlightctl -d camera hold ldo 2 -- sleep 9999 >/dev/null 2>&1 &)")
        wait_for(lambda: self.witness.now().ldos, BOTH_LDOS)

    def set_level(self, level):
        self.call("panel", "Backlight", f"SetBrightness u {level}")

    def type(self, line):
        self._qemu.stdin.write(f"{line}\n".encode())

    def expect(self, text):
        """Returns what came before it."""
        deadline_s = time.monotonic() + DEADLINE_S
        while text.encode() not in self._unread:
            left_s = max(deadline_s - time.monotonic(), 0)
            is_ready = left_s and select.select([self._qemu.stdout], [], [], left_s)[0]
            received = self._qemu.stdout.read(4096) if is_ready else b""
            assert received, f"waited for {text!r} after {self._unread[-2000:]!r}"
            self._console_log.write(received)
            self._unread += received
        before, _, self._unread = self._unread.partition(text.encode())
        return before.decode(errors="replace")

    def _make_image(self, hand_over):
        root = self._directory / "root"
        shutil.copytree(Path(__file__).with_name("root"), root)
        install = ("INIT=busybox", f"DESTDIR={_as_tools_see(root)}", "/mnt/source/scripts/install")
        subprocess.run(_with_tools("env", *install), check=True)
        wiring = {"en": EN_LINE, "pwmi": PWMI_LINE, "hand_over": json.dumps(hand_over)}
        self._config.write_text(CONFIG.format(level=DEFAULT_LEVEL, **wiring))
        (root / "etc/machine-id").write_text(f"{uuid.uuid4().hex}\n")
        saved = {"version": 1, "devices": {"panel": {"level": SAVED_LEVEL}}}
        (root / "var/lib/semlight/state.json").write_text(json.dumps(saved))

        # The kernel unpacks one archive after the other.
        image = Path(shutil.copy(CACHE / "board/system.cpio", self._directory))
        with image.open("ab") as file:
            pack = "find . | cpio --quiet -o -H newc"
            subprocess.run(pack, shell=True, cwd=root, stdout=file, check=True)
        return image

    def _qemu_command(self):
        devices = [
            f"loader,file=/mnt/u-boot-{U_BOOTS[self._u_boot]}/u-boot.bin,addr=0x17800000,cpu-num=0",
            f"loader,file=/mnt/board/zImage,addr={KERNEL_AT},force-raw=on",
            f"loader,file=/mnt/board/board.dtb,addr={TREE_AT},force-raw=on",
            f"loader,file={_as_tools_see(self._image)},addr={ROOT_AT},force-raw=on",
            "at24c-eeprom,bus=i2c-bus.0,address=0x2f,rom-size=256",
            "at24c-eeprom,bus=i2c-bus.0,address=0x37,rom-size=256",
        ]
        options = f"""
            -M sabrelite -smp 1 -m 1G -display none -nic none -monitor none -no-reboot
            -serial null -serial stdio
            -trace i2c_event -trace i2c_send -trace imx_gpio_write
            -D {_as_tools_see(self.witness.path)} -device {" -device ".join(devices)}
        """
        return _with_tools("qemu-system-arm", *options.split())
