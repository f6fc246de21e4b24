"""Hands members to a Dask cluster: the user's, or one that is started here for the purpose."""

import gc
import logging
import pickle
import signal
import sys
import uuid
import warnings
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, as_completed
from distributed.comm import get_address_host
from distributed.utils import silence_logging_cmgr

from rdsim.errors import InputError, RunError, notify
from rdsim.scenario.parcel import Data
from rdsim.sweeps.member import Job, Member, outcome, run_member

_LOOPBACK = "127.0.0.1"
_SILENT = logging.CRITICAL + 1  # What goes wrong is reported by rdsim, once and in plain words.

_LOCAL: dict[str, Any] = {
    # Dask serves HTTP even without a dashboard, so nothing is put there.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Timing itself for a dashboard takes Dask a tenth of each core.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    # With this set, each temporary array is fetched afresh from the system.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def connected(client: Client | str | None, workers: int | None, members: int) -> Iterator[Client]:
    """Without a client or an address, the session's own client is used if it has one."""
    if client is None and workers is None:
        with suppress(ValueError):
            client = Client.current()
    if isinstance(client, str):
        with silence_logging_cmgr(_SILENT), _dial(client) as dialled:
            yield dialled
    elif client is not None:
        yield client
    else:
        count = min(workers or CPU_COUNT, members)
        with (
            silence_logging_cmgr(_SILENT),
            _local_cluster(count) as cluster,
            Client(cluster, set_as_default=False) as own,
        ):
            yield own


def outcomes(
    client: Client, jobs: Mapping[str, Job], contents: Mapping[Data, Any]
) -> Generator[tuple[str, Member], None, None]:
    """Each job's key and what came of it, as they finish. Dask gives the work of a lost worker to the others."""
    if not client.nthreads():
        notify("The cluster has no workers yet. The sweep will start when one joins.")
    sweep = uuid.uuid4().hex
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, and not scattered, the data can be made again if the workers that hold it die.
        data = client.submit(pickle.loads, pickle.dumps(dict(contents)), key=f"rdsim-data-{sweep}")
    keys = {f"rdsim-member-{sweep}{key}": key for key in jobs}
    futures = client.map(run_member, list(jobs.values()), key=list(keys), contents=data)
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                member = future.result()
            except CancelledError:
                raise RunError("The cluster went away before the sweep was done.") from None
            except KilledWorker:
                member = outcome("failed", "Each worker that ran it died. Is it too large for their memory?")
            except Exception as error:
                member = outcome("failed", f"{type(error).__name__} on the worker: {error}")
            yield keys[str(future.key)], member
            future.release()
    finally:
        for future in (*futures, data):
            future.release()


def _dial(address: str) -> Client:
    try:
        get_address_host(address)  # A client that is given a malformed one hangs as it closes.
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        problem = f"no Dask scheduler answers at {address}. Give the address that `dask scheduler` prints."
        raise InputError(problem, "scheduler") from None


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    scheduler = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    with (
        dask.config.set(_LOCAL),
        _main_hidden(),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            preload=[__name__],
            dashboard_address=None,
            scheduler_kwargs=scheduler,
            silence_logs=_SILENT,
        ) as cluster,
    ):
        yield cluster


def dask_setup(worker: Any) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches them all, and is for the sweep alone to act on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # The first member imports a great deal, none of it garbage.


def dask_teardown(worker: Any) -> None:
    """Spare a worker the search for garbage as it exits."""
    gc.freeze()


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep new processes from running the user's script again, which they do not need and it may not be ready for."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main.pop(name) for name in ("__file__", "__spec__") if name in main}
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)
