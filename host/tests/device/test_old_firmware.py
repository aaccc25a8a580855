"""A table of format 2, and a node that still runs a released firmware.

released-c-core.zip is `git archive --format=zip cc07c8c:firmware/c core`.
"""

import shutil
from pathlib import Path

import pytest

from c.rig import output
from device.bench import COMPACT, INTERVALS, PACED
from ehpolicy.device import connect, monitor
from ehpolicy.errors import InputError
from released.release import RELEASE, TABLE
from released.test_c_ports import port as c_port  # noqa: F401
from released.test_micropython_node import port as micropython_port  # noqa: F401
from support import need_tool


@pytest.fixture
def firmware(tmp_path):
    """What `c_port` runs."""
    shutil.unpack_archive(Path(__file__).with_name("released-c-core.zip"), tmp_path)
    sources = [RELEASE / "c/port.c", *tmp_path.glob("core/*.c")]
    output(need_tool("cc"), "-Icore", *sources, "-o", "port", cwd=tmp_path)
    return tmp_path / "port"


@pytest.mark.parametrize(
    ("node", "cure"),
    [("micropython_port", "`ehpolicy flash --firmware`"), ("c_port", "rebuild it with this release's core")],
)
def test_it_is_too_old_and_goes_on_with_its_table(request, monkeypatch, node, cure):
    port = request.getfixturevalue(node)
    with connect(port) as link:
        link.load(TABLE)
        with monkeypatch.context() as patch:
            patch.setattr(link.channel, "exchange", None)  # a B would already erase the spare slot
            for table in (COMPACT, INTERVALS, PACED):
                with pytest.raises(
                    InputError, match=rf"this firmware is too old.*keeps its table.*{cure}"
                ) as error:
                    link.load(table)
                assert ("without --compact" in str(error.value)) == (table is COMPACT)
        assert link.read_table() == TABLE
    assert len(monitor(port, frames=2, seconds=20, table=TABLE).rows) == 2
