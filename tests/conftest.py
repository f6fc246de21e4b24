import errno
import gc
import os
import signal
import sys
from contextlib import suppress

import pytest
from hypothesis import settings

import rdsim

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure():
    """The workers inherit this. They fill the cores already, and idle BLAS threads would spin on them."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """The libraries' millions of objects need not be searched for garbage again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True, scope="session")
def private_kernel_cache(tmp_path_factory):
    """The workers of one test run share it, to save compiling. So does one that is named already."""
    folder = tmp_path_factory.getbasetemp()
    folder = (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "kernels"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RDSIM_CACHE", os.environ.get("RDSIM_CACHE") or str(folder))
        yield


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Every test works in an empty folder."""
    monkeypatch.chdir(tmp_path)


class WindowsRule:
    """An audit hook under which a file that this process has open cannot be deleted, renamed or replaced."""

    is_on = False

    def __call__(self, event, arguments):
        if not self.is_on or event not in ("os.remove", "os.rename"):
            return
        count, held = len(arguments) // 2, set()
        for descriptor in os.listdir("/proc/self/fd"):
            with suppress(OSError):
                held.add(os.path.realpath(f"/proc/self/fd/{descriptor}"))
        for path, folder in zip(arguments[:count], arguments[count:], strict=True):
            path = os.fsdecode(path) if folder in (-1, None) else f"/proc/self/fd/{folder}/{os.fsdecode(path)}"
            if os.path.realpath(path) in held:
                raise PermissionError(errno.EACCES, "The file is being used by another process", path)


sys.addaudithook(windows_rule := WindowsRule())


@pytest.fixture(autouse=True)
def as_on_windows(request, monkeypatch):
    monkeypatch.setattr(windows_rule, "is_on", sys.platform == "linux" and "posix_files" not in request.keywords)


@pytest.fixture(autouse=True, scope="session")
def interruptible():
    """A job in the background starts with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def province():
    """A short, coarse run on the real outline."""
    return rdsim.run("west-kalimantan", parameters={"domain.spacing": 8, "time.end": 4000, "time.save_every": 400})


@pytest.fixture(scope="module")
def client():
    """A cluster in this process, so that nothing is compiled or imported again."""
    from distributed import Client

    address = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, set_as_default=False, n_workers=1, threads_per_worker=2, **address) as client:
        yield client
