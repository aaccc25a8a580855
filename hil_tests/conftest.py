"""One suite for every node: `pytest hil_tests --port PORT`, or all emulated nodes without a port.

The board's own table is put back at the end. Its radio stays off throughout.
"""

import contextlib
import os

import pytest

from device.bench import need_target
from ehpolicy.device import TARGETS, connect, emulate, is_emulated
from ehpolicy.errors import Error, InputError
from ehpolicy.table import Table, Zone

# Tried in turn, since a node refuses a table with a setting or power that its radio lacks.
LIKELY_RADIO_SETTINGS = [(setting, power) for setting in (1, 2, 3, 4) for power in (1000, 0, None, -600)]


def pytest_addoption(parser):
    group = parser.getgroup("ehpolicy")
    group.addoption("--port", default=os.environ.get("EHPOLICY_PORT"), help="the node's serial port")
    group.addoption("--baud", type=int, default=115200, help="the port's speed")
    group.addoption("--frames", type=int, default=500, help="the length of the long run")


def pytest_generate_tests(metafunc):
    named = metafunc.config.getoption("port")
    metafunc.parametrize("target", [named] if named else TARGETS, indirect=True, scope="session")


@pytest.fixture(scope="session")
def target(request):
    """Return the node's name: what --port says, or a sim:// one."""
    if not request.config.getoption("port"):
        need_target(request.param)
    elif not is_emulated(request.param) and hasattr(request.config, "workerinput"):
        pytest.fail("workers cannot share one board: drop -n, or unset EHPOLICY_PORT", pytrace=False)
    return request.param


@pytest.fixture(scope="session")
def baud(request):
    return request.config.getoption("baud")


@pytest.fixture(scope="session")
def port(target, baud):
    """Yield the node's serial port. An emulated node runs on from test to test, as a board does."""
    with contextlib.ExitStack() as stack:
        failure = None
        try:
            name = stack.enter_context(emulate(target)).port if is_emulated(target) else target
            with connect(name, baud) as link:
                own_table = link.read_table()
        except Error as error:
            failure = str(error)
        if failure:
            pytest.fail(failure, pytrace=False)
        yield name
        if own_table:
            with connect(name, baud) as link:
                link.load(own_table)


@pytest.fixture(autouse=True)
def health_check(port, baud):
    """After each test the node still answers, holds a valid table or none, and can run a frame."""
    yield
    with connect(port, baud) as link:
        table = link.read_table()
        assert link.hello.table_checksum == (table.checksum if table else None)
        link.forget_table()  # or the node would send in the field
        link.begin_test()
        decision = link.frame(1234, 0)
        assert (decision.reading, decision.packets, link.resets) == (1234, 0, 0)


@pytest.fixture
def link(port, baud, health_check):
    """Yield a link to a greeted node without a table."""
    with connect(port, baud) as link:
        link.forget_table()
        assert link.hello.table_size == 0, "the node has a built-in table: install a firmware without one"
        yield link
        assert link.resets == 0, "the node reset during the test: check its supply"
        link.forget_table()


@pytest.fixture(scope="session")
def table_with(port, baud):
    """Return a function that makes a table from (rise, fall) edges, with a setting that the radio has.

    Its unit is levels, which no real board measures, so that even a reset cannot make it send.
    """
    with connect(port, baud) as link:
        setting, power = _radio_setting(link)
        link.forget_table()

    def make(*edges, frame_ms=1000):
        zones = [Zone(*edge, 100 + n, setting, power, n) for n, edge in enumerate(edges, 1)]
        return Table(frame_ms, "level", (Zone(0, 0, 0, 0, None, 0), *zones))

    return make


def _radio_setting(link):
    for setting, power in LIKELY_RADIO_SETTINGS:
        with contextlib.suppress(InputError):
            link.load(Table(1000, "level", (Zone(0, 0, 1, setting, power, 1),)))
            return setting, power
    pytest.fail("the radio takes none of LIKELY_RADIO_SETTINGS: add one of its own there", pytrace=False)
