"""Builds of the emulated nodes that are damaged, or have no room."""

import pytest

from ehpolicy.device.sim.c_build import cached
from ehpolicy.errors import LinkError


@pytest.fixture(autouse=True)
def _cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def build(folder):
    (folder / "bench").write_bytes(b"sound")


def built(build=build):
    return cached("any", ["bench"], [], [], build) / "bench"


def test_a_build_that_a_power_cut_left_empty_is_made_again():
    built().write_bytes(b"")
    assert built().read_bytes() == b"sound"


def test_a_full_cache_is_done_without(tmp_path):
    def cramped(folder):
        if folder.is_relative_to(tmp_path):
            raise LinkError("cc cannot build the C firmware (No space left on device)")
        build(folder)

    assert built(cramped).read_bytes() == b"sound"
