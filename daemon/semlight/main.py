"""semlightd's entry point. It prepares the interpreter before anything else is imported."""

import signal

from .system import quick_start


def main() -> int:
    # Every thread inherits this mask. See system/signals.py.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP, signal.SIGINT, signal.SIGTERM])
    quick_start.begin()
    from .command_line import run

    return run()
