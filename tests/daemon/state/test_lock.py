import os
import stat

import pytest

from semlight.command import Failure
from semlight.state.lock import take_lock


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


def test_a_directory_that_cannot_be_made_stops_nothing(tmp_path, caplog):
    (tmp_path / "file").touch()
    assert take_lock(tmp_path / "file" / "run") is None
    assert "cannot lock" in caplog.text
