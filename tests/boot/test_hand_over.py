"""One board's life with `hand_over = true`. The tests run in order, each where the last ended."""

import pytest

from tests.boot.board import (
    BOTH_LDOS,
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
    with Board("hand-over", hand_over=True, u_boot="2023.01") as board:
        board.u_boot(*board.boot_script(*PINS))
        board.u_boot(*board.boot_script("-d", "camera"))
        yield board


def test_u_boot_lights_the_panel_and_raises_the_rail(board):
    assert {state.light for state in board.witness.since_first_light()} == {idac_of(DEFAULT_LEVEL)}
    assert board.witness.now().ldos == LDO1_AT_2V8


def test_with_no_bus_the_daemon_fades_to_the_saved_level_and_nothing_blinks(board):
    since_u_boot = board.witness.watch()
    board.boot_linux()
    wait_for(lambda: board.witness.now().light, idac_of(SAVED_LEVEL))
    wait_for(lambda: "2 of 2 devices online" in board.log())

    states = board.witness.since_first_light()
    assert all(state.en and state.pwmi for state in states)
    lights = [state.light for state in states]
    assert lights == sorted(lights)
    assert (lights[0], lights[-1]) == (idac_of(DEFAULT_LEVEL), idac_of(SAVED_LEVEL))
    assert {state.ldos for state in since_u_boot()} == {LDO1_AT_2V8}


def test_it_joins_a_late_bus(board):
    board.start_bus()
    board.set_level(600)
    assert board.witness.now().light == idac_of(600)


def test_the_root_is_read_only_and_the_log_says_what_is_not_saved(board):
    assert "Read-only" in board.sh("touch /var/lib/semlight/file", check=False)
    wait_for(lambda: "/var/lib/semlight" in board.log())


def test_a_killed_daemon_is_replaced_and_nothing_blinks(board):
    pid, since_kill = board.daemon_pid(), board.witness.watch()
    board.sh(f"kill -KILL {pid}")
    wait_for(lambda: "starting it again" in board.log())
    board.wait_for_name()
    assert board.daemon_pid() != pid
    assert {(state.light, state.ldos) for state in since_kill()} == {(idac_of(600), LDO1_AT_2V8)}


def test_the_daemon_outlives_its_bus_and_joins_the_next(board):
    pid, since_kill = board.daemon_pid(), board.witness.watch()
    board.sh("kill -KILL $(cat /run/dbus/pid)")
    board.start_bus()
    assert board.daemon_pid() == pid
    assert {state.light for state in since_kill()} == {idac_of(600)}

    board.set_level(100)
    assert board.witness.now().light == idac_of(100)


def test_a_reload_and_a_restart_show_nothing_and_keep_a_held_ldo(board):
    board.hold_ldo2()
    pid, since = board.daemon_pid(), board.witness.watch()
    board.sh(f"cp {CONFIG_PATH} /run/good.toml; cp /run/good.toml /run/edited.toml")
    board.sh(f"mount --bind /run/edited.toml {CONFIG_PATH}")

    board.sh("echo 'mistyped = 1' >>/run/edited.toml")
    assert "mistyped" in board.sh(f"! {INIT} reload")
    board.sh("sed 's/fade_ms = 1000/fade_ms = 900/' /run/good.toml >/run/edited.toml")
    board.sh(f"{INIT} reload")
    assert board.daemon_pid() == pid

    board.sh(f"{INIT} restart")
    board.wait_for_name()
    assert {(state.light, state.ldos) for state in since()} == {(idac_of(100), BOTH_LDOS)}


def test_a_stop_ends_the_hold_and_leaves_the_rest(board):
    since = board.witness.watch()
    board.sh(f"{INIT} stop")
    assert board.witness.now().ldos == LDO1_AT_2V8
    assert {state.light for state in since()} == {idac_of(100)}
    assert "stopped" in board.sh(f"! {INIT} reload")


def test_a_power_off_switches_everything_off(board):
    board.sh(f"{INIT} start")
    board.wait_for_name()
    board.type("poweroff")
    board.expect("Requesting system poweroff")
    assert (board.witness.now().light, board.witness.now().ldos) == (0, 0)
