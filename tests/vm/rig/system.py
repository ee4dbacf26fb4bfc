"""Running programs in the guest, and waiting for things to happen."""

import platform
import subprocess
import time
from pathlib import Path

# Long enough for an emulated guest on a busy host. Only a failing test waits this long.
DEADLINE_S = 90


def run(*command, user=None, check=True, timeout_s=600, **options):
    """Run a command, as `user` with that user's groups if one is given."""
    if user:
        command = ("setpriv", f"--reuid={user}", f"--regid={user}", "--init-groups", *command)
    result = subprocess.run(
        [str(word) for word in command],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout_s,
        **options,
    )
    assert not check or result.returncode == 0, f"{command}: {result.stdout}{result.stderr}"
    return result


def output(*command, **options):
    return run(*command, **options).stdout.strip()


def read(path):
    return Path(path).read_text().strip()


def wait_for(probe, expected=True, deadline_s=DEADLINE_S):
    """Wait until `probe()` equals `expected`; for True, until it is anything true."""
    deadline = time.monotonic() + deadline_s
    while True:
        seen = probe()
        if seen == expected or (expected is True and seen):
            return seen
        assert time.monotonic() < deadline, f"waited for {expected!r}, last saw {seen!r}"
        time.sleep(0.1)


def stays(probe, expected, duration_s=2):
    """Check that something does not happen. A slow guest cannot make this fail."""
    deadline = time.monotonic() + duration_s
    while time.monotonic() < deadline:
        seen = probe()
        assert seen == expected, f"{expected!r} became {seen!r}"
        time.sleep(0.1)


def settle_udev():
    run("udevadm", "settle")


def install(package):
    (path,) = Path(f"/mnt/{platform.freedesktop_os_release()['VERSION_CODENAME']}-packages").glob(
        f"{package}_*.deb"
    )
    run("dpkg", "--install", path)


def end_boot_with(verb):
    """Have scripts/vm/run-in-guest run `systemctl VERB` once the tests have passed."""
    Path("/var/lib/end-of-boot").write_text(verb)
