import os
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from semlight.command import Failure
from semlight.state.lock import brief_lock, take_lock
from tests.support.processes import wait_for

LOCKS = Path("/proc/locks")


def test_a_second_taker_is_refused_until_the_first_lets_go(tmp_path):
    directory = tmp_path / "run"
    fd = take_lock(directory)
    with pytest.raises(Failure, match="already running"):
        take_lock(directory)
    os.close(fd)
    os.close(take_lock(directory))


def test_no_other_user_can_open_the_file(tmp_path):
    os.close(take_lock(tmp_path))
    assert stat.S_IMODE((tmp_path / "lock").stat().st_mode) == 0o600


def test_a_taker_waits_for_a_program_that_has_the_lock_briefly(tmp_path):
    with ThreadPoolExecutor() as pool:
        with brief_lock(tmp_path):
            taking = pool.submit(take_lock, tmp_path)
            wait_for(
                lambda: (
                    taking.done() or f"-> FLOCK  ADVISORY  WRITE {os.getpid()}" in LOCKS.read_text()
                )
            )
            assert not taking.done()
        os.close(taking.result())
