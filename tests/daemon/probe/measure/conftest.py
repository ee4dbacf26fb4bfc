import pytest

from tests.daemon.probe.check.conftest import short_rehearsal

__all__ = ["short_rehearsal"]


@pytest.fixture(autouse=True)
def short_link_test(monkeypatch):
    monkeypatch.setattr("semlight.probe.check.i2c_chip._LINK_READS", 2)
