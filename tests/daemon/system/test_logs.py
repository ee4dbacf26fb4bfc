"""A log that nobody reads never makes the daemon wait."""

import fcntl
import os
import re
import socket
import struct
import subprocess
import sys

import pytest

from semlight.api.client import Client
from semlight.contract import FLASH
from tests.support.processes import eventually, path_of
from tests.support.rig import BOARDS

LINES = 3000  # of 200 bytes, which is more than a pipe and the queue hold together
PROGRAM = f"""
import logging, os, sys, threading
from semlight.system import logs

if journal := os.environ.get("JOURNAL"):
    logs._JOURNAL_SOCKET, stat = journal, os.fstat(2)
    os.environ["JOURNAL_STREAM"] = f"{{stat.st_dev}}:{{stat.st_ino}}"
logs._FLUSH_WAIT_S = float(sys.argv[1])
logs.set_up_logging("test", verbose=False)

def flood():
    for _ in range({LINES // 2}):
        logging.warning("%s", "x" * 200, extra={{"SEMLIGHT_DEVICE": "two\\nlines"}})

thread = threading.Thread(target=flood)
thread.start()
flood()
thread.join()
print(logs.dropped_log_lines(), flush=True)
if sys.argv[2:]:
    raise RuntimeError
"""


def start(*arguments, **env):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM, *arguments], env=os.environ | env, **pipes
    )


@pytest.fixture
def journal(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as journal:
        journal.bind(str(tmp_path / "j"))
        yield journal


def test_a_program_logs_crashes_and_exits_though_nobody_reads():
    with start("0.01", "crash") as program:
        assert program.wait(30) == 1
        assert int(program.stdout.read()) > 0


def test_every_line_is_written_or_counted():
    with start("30") as program:
        dropped = int(program.stdout.readline())
        log = program.stderr.read()
    assert dropped > 0
    assert sum(map(int, re.findall(r"^test: dropped (\d+) log lines", log, re.M))) == dropped
    assert log.count(f"test: {'x' * 200}\n") == LINES - dropped


def test_a_journal_gets_fields_and_cannot_block_either(journal):
    with start("0.01", JOURNAL=journal.getsockname()) as program:
        assert program.wait(30) == 0
        assert int(program.stdout.read()) > 0
    datagram = journal.recv(4096)
    for name, value in (b"PRIORITY", b"4"), (b"SEMLIGHT_DEVICE", b"two\nlines"):
        assert name + b"\n" + struct.pack("<Q", len(value)) + value + b"\n" in datagram


async def test_a_dead_holders_torch_goes_out_though_the_log_is_full(bus, connect):
    ours, theirs = os.pipe()
    os.write(theirs, bytes(fcntl.fcntl(theirs, fcntl.F_GETPIPE_SZ)))
    config = bus.config("[devices.camera]\n" + BOARDS["SC621A"])
    daemon = bus.start("semlightd", "--simulate", "-v", "--config", config, stderr=theirs)
    await eventually(bus.is_up)
    holder = Client(await connect())
    await holder.call(path_of("camera"), FLASH, "HoldTorch", "us", 50_000, "")
    holder.connection.disconnect()
    await eventually(lambda: bus.outputs("camera")["flash_ua"] == 0)
    assert daemon.stop() == 0
    os.close(ours)
    os.close(theirs)
