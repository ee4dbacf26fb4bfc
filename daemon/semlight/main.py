"""semlightd's entry point. It prepares the interpreter before anything else is imported."""

import gc
import signal
import sys


def main() -> int:
    # The light waits for our imports. They leave no garbage, and the service turns this on again.
    gc.disable()
    # A request to reload waits until the daemon has started.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    # asyncio would load OpenSSL, which we never use. It works without.
    sys.modules.setdefault("ssl", None)  # type: ignore[arg-type]
    from .command_line import run

    return run()
