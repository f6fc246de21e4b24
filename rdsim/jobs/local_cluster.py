"""A Dask cluster on this machine, in a process of its own.

Workers that Python starts run the main script again, which a user's script may not be ready for. Here the main
script is this one. It prints the scheduler's address, and lives until its standard input is closed, so it also
goes if its parent is killed.
"""

import gc
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from rdsim.errors import RunError

_LOOPBACK = "127.0.0.1"
_MODULE = "rdsim.jobs.local_cluster"

_SETTINGS: dict[str, Any] = {
    # Dask serves HTTP even without a dashboard, so nothing is put there.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # rdsim itself finds out which member killed a worker. One that is only starved of processor time is not dead.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.worker-ttl": None,
    "distributed.comm.timeouts.connect": "300s",
    # Timing itself for a dashboard takes Dask a tenth of each core.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    # With this set, each temporary array is fetched afresh from the system.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def local_cluster(workers: int | None, most: int) -> Iterator[Callable[[], str]]:
    """Start so many single-threaded workers, by default one for each core, but no more than `most`.

    It yields at once, a function that waits for the scheduler's address.
    """
    command = [sys.executable, "-P", "-m", _MODULE, str(workers or 0), str(most)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as host:

        def wait_for_address() -> str:
            assert host.stdout is not None
            line = host.stdout.readline().strip()
            if not line.startswith("tcp://"):
                raise RunError(f"Dask could not start a cluster on this machine. {line}".strip(), "cluster-failed")
            return line

        yield wait_for_address


def _serve(workers: int, most: int) -> None:
    """Run the cluster until the standard input is closed. With 0 `workers`, there is one for each core."""
    dask_setup(None)
    from_parent = _take_for_this_process(0, "r")
    to_parent = _take_for_this_process(1, "w")
    import dask.config
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    dask.config.set(_SETTINGS)
    quiet = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    options = {"host": _LOOPBACK, "dashboard_address": None, "scheduler_kwargs": quiet, "preload": [_MODULE]}
    try:
        cluster = LocalCluster(
            n_workers=min(workers or CPU_COUNT, most), threads_per_worker=1, memory_limit=0, **options
        )
    except Exception as error:
        print(" ".join(str(error).split()), file=to_parent, flush=True)
        raise
    with cluster:
        print(cluster.scheduler_address, file=to_parent, flush=True)
        from_parent.read()
    dask_teardown(None)


def _take_for_this_process(descriptor: int, mode: str) -> IO[str]:
    """A standard stream, as a file that workers do not inherit. They get the null device in its place.

    On Windows a process that shares a pipe on which another is waiting hangs as it loads SciPy. And nobody reads what a
    worker prints, so that would fill a pipe.
    """
    stream = os.fdopen(os.dup(descriptor), mode)
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, descriptor)
    os.close(null)
    return stream


def dask_setup(worker: Any) -> None:
    """Dask calls this in each worker. Ctrl-C reaches them all, and is for the sweep alone to act on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # The first member imports a great deal, none of it garbage.


def dask_teardown(worker: Any) -> None:
    """Spare a worker the search for garbage as it exits."""
    gc.freeze()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="rdsim-", ignore_cleanup_errors=True) as scratch:
        os.environ["TMPDIR"] = scratch  # So a worker that is killed leaves none of the user's data behind.
        _serve(*map(int, sys.argv[1:]))
