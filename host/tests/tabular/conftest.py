import pytest

from ehpolicy.harvest import TraceOptions, read_trace


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a trace file."""

    def read_content(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, TraceOptions(**options))

    return read_content
