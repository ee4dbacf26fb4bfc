"""Run a command so that signals act on it as if we were not in between, as timeout(1) does.

An outcome is an exit status, or minus the number of the signal that ended the process.
"""

import asyncio
import os
import signal
import subprocess
from signal import SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2

from ..command import complain

_NOT_RUNNABLE, _NOT_FOUND = 126, 127  # as a shell reports them
_SI_KERNEL = 0x80  # the si_code of a signal that the terminal sent


def signals_to_catch() -> set[int]:
    """Those that would end us. A signal that we were told to ignore, as by nohup, stays ignored."""
    numbers = (SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM)
    return {number for number in numbers if signal.getsignal(number) != signal.SIG_IGN}


async def run_child(command: list[str]) -> int:
    """Pass signals on to the command until it ends, and return its outcome."""
    # A handler cannot tell who sent a signal. So the signals are blocked, and read by sigwaitinfo.
    awaited = signals_to_catch() | {SIGCHLD}
    signal.signal(SIGCHLD, signal.SIG_DFL)
    old_mask = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)

    def unblock() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, old_mask)

    try:
        # The command keeps the descriptors that the shell gave us. Our own are not inheritable.
        child = subprocess.Popen(command, close_fds=False, preexec_fn=unblock)  # noqa: ASYNC220
    except OSError as error:
        complain("semlightctl", f"cannot run {command[0]}: {error.strerror}")
        return _NOT_FOUND if isinstance(error, FileNotFoundError) else _NOT_RUNNABLE
    else:
        return await asyncio.to_thread(_pass_signals_on, child, awaited)
    finally:
        # A signal that came as the command ended must not keep us from tidying up after it.
        while signal.sigtimedwait(awaited, 0):
            pass
        unblock()


def _pass_signals_on(child: subprocess.Popen[bytes], awaited: set[int]) -> int:
    while child.poll() is None:
        info = signal.sigwaitinfo(awaited)
        # The terminal sends Ctrl-C to our whole process group, and the command must get it once.
        has_it_already = (
            info.si_signo in (SIGINT, SIGQUIT)
            and info.si_code == _SI_KERNEL
            and os.getpgid(child.pid) == os.getpgrp()
        )
        if info.si_signo != SIGCHLD and not has_it_already:
            child.send_signal(info.si_signo)
    return child.returncode
