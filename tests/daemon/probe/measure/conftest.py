from tests.daemon.probe.check.conftest import short_rehearsal

__all__ = ["short_rehearsal"]
