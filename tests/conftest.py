import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from semlight.api.client import Client
from tests.support.peer import Peer
from tests.support.processes import Bus

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")
# A shell's background job ignores SIGINT, and the programs under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    # The garbage collector would otherwise walk through all the collected tests again and again.
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI may not skip: {report.longrepr}"
    return report


@pytest.fixture
def system_limits():
    """A file overrides this to get a bus with the system bus's limits, rather than raised ones."""
    return False


@pytest.fixture
def bus(system_limits):
    with Bus(system_limits=system_limits) as bus:
        yield bus
        for process in bus.processes:
            print(f"--- {' '.join(process.args)}\n{process.log}")  # shown if the test failed
            assert "Traceback" not in process.log


@pytest.fixture
def daemon(bus):
    return bus.daemon()


@pytest.fixture
async def connect(bus):
    """Makes connections to the private bus, and closes them."""
    made = []

    async def connect(kind=Peer, **options):
        made.append(await kind.open(bus.address, **options))
        return made[-1]

    yield connect
    for connection in made:
        connection.disconnect()


@pytest.fixture
async def client(connect):
    return Client(await connect())
