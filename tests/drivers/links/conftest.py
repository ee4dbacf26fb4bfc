import pytest

from semlight_drivers import LinuxLinks


@pytest.fixture
def links():
    with LinuxLinks() as links:
        yield links
