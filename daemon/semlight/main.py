"""semlightd's entry point. It prepares the interpreter before anything else is imported."""

import gc
import signal
import sys

# The standard library tries these, and works without them. asyncio would load OpenSSL, which we
# never use. The others are for Windows and Jython, and each try would search all of sys.path.
_NOT_NEEDED = ("ssl", "nt", "_winapi", "msvcrt", "org")


def main() -> int:
    # The first light waits for our imports, and garbage collection would slow them. They leave no
    # garbage. The service enables collection again after the first writes.
    gc.disable()
    # A request to reload waits until the daemon has started.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    for name in _NOT_NEEDED:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    from .command_line import run

    return run()
