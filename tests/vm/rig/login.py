"""A real login on a virtual terminal of seat0."""

import fcntl
import json
import os
import pwd
from pathlib import Path

from tests.vm.rig.system import output, run, wait_for

VT_ACTIVATE = 0x5606
# Beyond the terminals on which logind starts a getty by itself.
LOGIN_VT, EMPTY_VT = 8, 9


class Login:
    def __init__(self, user):
        self.user = user
        getty = ("agetty", "--autologin", user, f"tty{LOGIN_VT}")
        run("systemd-run", "--collect", "--unit=test-login", "--property=SendSIGHUP=yes", *getty)
        self.id = wait_for(self._find_session)
        self.set_active(True)

    def _find_session(self):
        sessions = json.loads(output("loginctl", "--json=short", "list-sessions"))
        return next((s["session"] for s in sessions if s["tty"] == f"tty{LOGIN_VT}"), None)

    def set_active(self, active):
        with open("/dev/tty0") as console:
            fcntl.ioctl(console, VT_ACTIVATE, LOGIN_VT if active else EMPTY_VT)
        show = ("loginctl", "show-session", "--value", "--property=Active", self.id)
        wait_for(lambda: output(*show), "yes" if active else "no")

    def join(self):
        """Move the calling process into the session: membership goes by control group."""
        user_slice = f"user.slice/user-{pwd.getpwnam(self.user).pw_uid}.slice"
        procs = Path("/sys/fs/cgroup", user_slice, f"session-{self.id}.scope", "cgroup.procs")
        wait_for(procs.exists)
        procs.write_text(str(os.getpid()))

    def run(self, *command, **options):
        return run(*command, user=self.user, preexec_fn=self.join, **options)

    def close(self):
        run("loginctl", "kill-session", "--signal=KILL", self.id)
        run("systemctl", "stop", "test-login", check=False)
        wait_for(self._find_session, None)
