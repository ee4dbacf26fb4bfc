import pytest

REHEARSALS = 10


@pytest.fixture(autouse=True)
def short_rehearsal(monkeypatch):
    """Timing 200 frames on every wire would take most of these tests' time."""
    monkeypatch.setattr("semlight.probe.check.wire_chip._REHEARSALS", REHEARSALS)
