import pytest

from c.rig import make


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    """Return the folder in which `make` has built the CC430 image, and what it printed."""
    folder = tmp_path_factory.mktemp("cc430")
    done = make(folder)
    assert done.returncode == 0, done.stderr
    return folder, done.stdout
