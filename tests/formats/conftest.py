from pathlib import Path

import pytest

from routerd import load_topology

SHARED = Path(__file__).parents[3] / "shared" / "topologies"


@pytest.fixture
def real():
    """The folder of real files, which their licences keep out of the repository."""
    if not SHARED.is_dir():
        pytest.skip("the real files are not in ../shared/topologies")
    return SHARED


@pytest.fixture
def read(tmp_path):
    """The file's name gives no format away, unless a test asks for one that does."""

    def write_and_load(content, name="net", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_topology(tmp_path / name, **options)

    return write_and_load
