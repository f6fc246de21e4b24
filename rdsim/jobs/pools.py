"""Where jobs are run: on a Dask cluster, or in threads of this process."""

import functools
import os
import sys
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from rdsim.errors import InputError
from rdsim.jobs.job import Job, Outcome, run_job
from rdsim.jobs.local_cluster import local_cluster
from rdsim.jobs.workshop import Workshop
from rdsim.results.importing import import_xarray

if TYPE_CHECKING:
    from distributed import Client

Outcomes = Generator[tuple[str, Outcome], None, None]
"""The key and the outcome of each job, as they finish."""


class Workers(NamedTuple):
    """Some threads that are ready for jobs."""

    threads: int
    run: Callable[[Mapping[str, Job], Workshop], Outcomes]


Pool = Callable[[int], AbstractContextManager[Workers]]
"""Offers workers, given the most jobs that there can be."""


def on_cluster(client: Any, workers: int | None) -> Pool:
    """The pool of a Dask client or a scheduler's address, or else of so many processes on this machine."""
    if workers is not None and (client is not None or workers < 1):
        raise InputError("this is the size of the local cluster: give 1 or more, and no scheduler.", "workers")

    @contextmanager
    def pool(most_jobs: int) -> Iterator[Workers]:
        with connected(client, workers, most_jobs) as cluster:
            from rdsim.jobs.cluster import outcomes

            yield Workers(sum(cluster.nthreads().values()), functools.partial(outcomes, cluster))

    return pool


@contextmanager
def connected(client: "Client | str | None", workers: int | None, most_jobs: int) -> Iterator["Client"]:
    """A client: the one given, that of an address, the process's own, or else that of a new cluster on this machine.

    Dask is slow to import. So that is put off until bad input has been refused, and is done while a cluster starts.
    """
    if client is None and workers is None:
        client = _own_client()
    if client is not None:
        from rdsim.jobs.cluster import checked_client

        with checked_client(client) as checked:
            yield checked
        return
    with local_cluster(workers, most_jobs) as wait_for_address:
        from rdsim.jobs.cluster import dial

        import_xarray()  # The result will need it, and there is nothing else to do yet.
        with dial(wait_for_address()) as dialled:
            yield dialled


def _own_client() -> "Client | None":
    """The client that the user has open, if any."""
    distributed = sys.modules.get("distributed")
    try:
        return distributed.Client.current() if distributed else None
    except ValueError:
        return None


@contextmanager
def in_threads(most_jobs: int) -> Iterator[Workers]:
    """The pool of one thread for each core, which needs no sockets and no wait."""
    threads = min(os.cpu_count() or 1, most_jobs)
    executor = ThreadPoolExecutor(threads)

    def outcomes(jobs: Mapping[str, Job], workshop: Workshop) -> Outcomes:
        keys = {executor.submit(run_job, job, workshop): key for key, job in jobs.items()}
        for future in as_completed(keys):
            yield keys.pop(future), future.result()

    try:
        yield Workers(threads, outcomes)
    finally:
        executor.shutdown(cancel_futures=True)
