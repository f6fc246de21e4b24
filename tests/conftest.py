import os

import pytest
from hypothesis import settings

import rdsim

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def private_kernel_cache(tmp_path_factory):
    """One that is named already is shared, to save compiling."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RDSIM_CACHE", os.environ.get("RDSIM_CACHE") or str(tmp_path_factory.mktemp("kernels")))
        yield


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Every test works in an empty folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def province():
    """A short, coarse run on the real outline."""
    return rdsim.run("west-kalimantan", parameters={"domain.spacing": 8, "time.end": 4000, "time.save_every": 400})
