"""semlightctl inside the test's own process, which spares the start of a Python each time."""

import io
import json
import signal
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

from semlight.cli.main import main


def try_ctl(bus, words):
    """Not for `hold` or `watch`, which need the signals and descriptors of a process."""
    arguments = ["semlightctl", "--bus", bus.address, *words.split()]
    stdout, stderr = io.StringIO(), io.StringIO()
    on_interrupt = signal.getsignal(signal.SIGINT)
    with patch.object(sys, "argv", arguments), redirect_stdout(stdout), redirect_stderr(stderr):
        try:
            status = main()
        except SystemExit as usage_error:
            status = usage_error.code
    signal.signal(signal.SIGINT, on_interrupt)
    return subprocess.CompletedProcess(arguments, status, stdout.getvalue(), stderr.getvalue())


def run_ctl(bus, words):
    result = try_ctl(bus, words)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout) if "--json" in words else result.stdout
