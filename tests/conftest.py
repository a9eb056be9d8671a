import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from critload.cli.tuning import tune

tune()  # As the command does, and before NumPy is imported.

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def cache(tmp_path_factory):
    """One speciation cache for all workers, which starts empty."""
    own = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CRITLOAD_CACHE", str((own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "cache"))
        yield


@pytest.fixture(autouse=True, scope="module")
def frozen_heap():
    """Keep the libraries' million objects out of the garbage collections that long runs ask for."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def project(tmp_path):
    from helpers import Project

    return Project(tmp_path)


@pytest.fixture
def data():
    """The folder of real maps. Its layout is that of data_raw/ in docs/real_data.md."""
    root = Path(__file__).parents[1]
    for folder in (os.environ.get("CRITLOAD_DATA"), root / "data_raw", root.parent / "shared/data"):
        if folder and (Path(folder) / "europe").is_dir():
            return Path(folder)
    pytest.skip("the real data are absent: see docs/real_data.md")
