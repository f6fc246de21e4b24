"""Where jobs are run: in processes on this machine, on a Dask cluster, or in threads of this process."""

import functools
import os
import sys
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from queue import SimpleQueue
from typing import TYPE_CHECKING, NamedTuple

from rdsim.errors import InputError
from rdsim.jobs.job import Job, Outcome, run_job
from rdsim.jobs.processes import WorkerProcess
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


def chosen_pool(client: "Client | str | None", workers: int | None) -> Pool:
    """The cluster given, or so many processes. With neither: any open Dask client, or else a process a core."""
    if workers is not None and (client is not None or workers < 1):
        raise InputError("this is the number of local processes: give 1 or more, and no scheduler.", "workers")
    if client is None and workers is None:
        client = _open_client()
    return functools.partial(in_processes, workers) if client is None else functools.partial(on_cluster, client)


@contextmanager
def on_cluster(client: "Client | str", most_jobs: int) -> Iterator[Workers]:
    """The workers of a Dask client, or of a scheduler's address."""
    from rdsim.jobs.cluster import checked_client, outcomes  # Dask is slow to import, and bad input should not wait.

    with checked_client(client) as checked:
        yield Workers(sum(checked.nthreads().values()), functools.partial(outcomes, checked))


@contextmanager
def in_processes(count: int | None, most_jobs: int) -> Iterator[Workers]:
    """So many processes on this machine, by default one for each core."""
    if count is None:
        from dask.system import CPU_COUNT  # It heeds the limits of a container or a batch job.

        count = CPU_COUNT
    count = min(count, most_jobs)
    idle: SimpleQueue[WorkerProcess] = SimpleQueue()

    def run_in_idle_process(job: Job, workshop: Workshop) -> Outcome:
        process = idle.get()
        try:
            return process.run(job, workshop)
        finally:
            idle.put(process)

    # The processes are closed first, which frees the threads that wait for them.
    with _threads(count, run_in_idle_process) as workers, ExitStack() as processes:
        for _ in range(count):
            idle.put(processes.enter_context(closing(WorkerProcess())))
        yield workers


def in_threads(most_jobs: int) -> AbstractContextManager[Workers]:
    """One thread of this process for each core, which needs no wait to start."""
    return _threads(min(os.cpu_count() or 1, most_jobs), run_job)


@contextmanager
def _threads(count: int, run: Callable[[Job, Workshop], Outcome]) -> Iterator[Workers]:
    executor = ThreadPoolExecutor(count)

    def outcomes(jobs: Mapping[str, Job], workshop: Workshop) -> Outcomes:
        keys = {executor.submit(run, job, workshop): key for key, job in jobs.items()}
        try:
            import_xarray()  # The result will need it, and there is nothing else to do yet.
            for future in as_completed(keys):
                yield keys.pop(future), future.result()
        finally:
            for future in keys:
                future.cancel()

    with executor:
        yield Workers(count, outcomes)


def _open_client() -> "Client | None":
    """The Dask client that the user has open, if any."""
    distributed = sys.modules.get("distributed")
    try:
        return distributed.Client.current() if distributed else None
    except ValueError:
        return None
