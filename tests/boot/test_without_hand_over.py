"""The control, which shows that the witness can see a blink. The init script is tested here too.

The tests run in order, each where the last ended.
"""

import pytest

from tests.boot.board import (
    CONFIG_PATH,
    DEFAULT_LEVEL,
    INIT,
    LDO1_AT_2V8,
    PINS,
    SAVED_LEVEL,
    Board,
    idac_of,
    wait_for,
)


@pytest.fixture(scope="module")
def board():
    with Board("control", hand_over=False) as board:
        yield board


def test_the_panel_blinks(board):
    board.u_boot(*board.boot_script("--one-line", *PINS))
    assert board.witness.now().light == idac_of(DEFAULT_LEVEL)
    board.boot_linux()
    wait_for(lambda: board.witness.now().light, idac_of(SAVED_LEVEL))
    assert 0 in {state.light for state in board.witness.since_first_light()}


def test_a_second_start_does_nothing_and_a_second_daemon_is_refused(board):
    pid = board.daemon_pid()
    board.sh(f"{INIT} start")
    assert "already" in board.sh("! semlightd --wait-for-bus")
    assert board.daemon_pid() == pid
    assert board.sh(f"{INIT} status") == "semlight is running"


def test_stop_waits_until_the_level_is_saved_and_the_torch_is_out(board):
    board.sh("""echo 'SEMLIGHTD_ARGS="--state-dir /run/data"' >/run/options""")
    board.sh(f"mount --bind /run/options /etc/default/semlight; {INIT} restart")
    board.start_bus()
    board.call("camera", "Flash", "SetTorch u 100000")
    assert board.witness.now().torch
    board.set_level(123)
    board.sh(f"{INIT} stop")
    assert '"level": 123' in board.sh("cat /run/data/state.json")
    assert not board.witness.now().torch
    assert board.pids("semlight") == []


def test_after_a_crash_and_a_failed_start_the_torch_and_a_held_ldo_are_off(board):
    board.sh(f"{INIT} start")
    board.wait_for_name()
    board.hold_ldo2()
    board.call("camera", "Flash", "SetTorch u 100000")
    assert board.witness.now().torch

    board.sh(f"echo nonsense >/run/bad.toml; mount --bind /run/bad.toml {CONFIG_PATH}")
    board.sh(f"kill -KILL {board.daemon_pid()}")
    wait_for(lambda: board.sh(f"{INIT} status", check=False), "semlight is stopped")
    assert not board.witness.now().torch
    assert board.witness.now().ldos == LDO1_AT_2V8
    assert board.log().count("starting it again") == 1
    assert CONFIG_PATH in board.log()
