"""semlightd's entry point. It prepares the interpreter before anything else is imported."""

import signal

from .system import quick_start


def main() -> int:
    # A request to reload waits until the daemon has started.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    quick_start.begin()
    from .command_line import run

    return run()
