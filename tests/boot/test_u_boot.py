"""The boot script in both of its forms, at the prompts of two releases of U-Boot."""

import pytest

from tests.boot.board import DEFAULT_LEVEL, PINS, U_BOOTS, Board, idac_of

FORMS = pytest.mark.parametrize("form", [[], ["--one-line"]], ids=["lines", "one-line"])
WIRING = '[devices.panel]\ni2c_bus = 0\nriset_kohm = 25.5\nenable_gpio = "EN"\n'
SC5014 = f'{WIRING}chip = "SC5014"\npwmi_gpio = "PWMI"\ndefault_brightness = 1000\n'
WAKING_LIT = f'{WIRING}chip = "SC5014A"\n'


@pytest.fixture(scope="module", params=U_BOOTS)
def any_board(request):
    with Board(f"u-boot-{request.param}", hand_over=True, u_boot=request.param) as board:
        yield board


@pytest.fixture
def board(any_board):
    """With both lines low, and IDAC at its reset value."""
    for pin in PINS:
        any_board.u_boot(f"gpio clear {pin.rpartition('=')[2]}")
    any_board.u_boot("i2c dev 0; i2c mw 2f 0 1f b")
    return any_board


@FORMS
def test_it_lights_the_panel_and_never_more_brightly(board, form):
    since = board.witness.watch()
    board.u_boot(*board.boot_script(*form, *PINS))
    assert board.witness.now().light == idac_of(DEFAULT_LEVEL)
    assert {state.light for state in since()} == {0, idac_of(DEFAULT_LEVEL)}


@FORMS
def test_pwmi_stays_low_if_the_chip_does_not_answer(board, form):
    since = board.witness.watch()
    assert "Error writing the chip" in board.u_boot(*board.boot_script(*form, "--i2c-bus=1", *PINS))
    assert board.witness.now().en
    assert not any(state.pwmi for state in since())


@FORMS
def test_nothing_happens_if_there_is_no_such_bus(board, form):
    since = board.witness.watch()
    board.u_boot(*board.boot_script(*form, "--i2c-bus=9", *PINS))
    assert len(since()) == 1


@FORMS
@pytest.mark.parametrize(("bus", "stays_on"), [(0, True), (1, False)])
def test_a_chip_that_wakes_lit_stays_on_only_if_it_answers(board, form, bus, stays_on):
    since = board.witness.watch()
    board.u_boot(*board.boot_script(*form, f"--i2c-bus={bus}", PINS[0], config=WAKING_LIT))
    assert any(state.en for state in since())
    assert board.witness.now().en == stays_on


@FORMS
def test_the_longest_script_runs_to_its_end(board, form):
    board.u_boot(*board.boot_script(*form, *PINS, config=SC5014))
    written = board.witness.writes()
    assert (written[0x02], written[0x03], written[0x04]) == (0x1F, 0x03, 0xFF)
    assert written[0x01] & 0b11 == 0b11  # the duty comes from the registers
