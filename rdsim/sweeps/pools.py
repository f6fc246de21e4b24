"""Where the batches of an ensemble are run: on a Dask cluster, or in threads of this process."""

import functools
import os
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from rdsim.scenario.portable_scenario import DataDigest
from rdsim.sweeps.member import Job, Member, run_member

Outcomes = Generator[tuple[str, Member], None, None]
Runner = Callable[[Mapping[str, Job], Mapping[DataDigest, Any]], Outcomes]
Pool = Callable[[int], AbstractContextManager[tuple[int, Runner]]]
"""Given the most jobs that there can be, it offers a number of threads and what runs jobs on them."""


@contextmanager
def on_cluster(client: Any, workers: int | None, most: int) -> Iterator[tuple[int, Runner]]:
    from rdsim.sweeps.cluster import connected, outcomes  # Dask is slow to import, and bad input should not wait.

    with connected(client, workers, most) as cluster:
        yield sum(cluster.nthreads().values()), functools.partial(outcomes, cluster)


@contextmanager
def in_threads(most: int) -> Iterator[tuple[int, Runner]]:
    def outcomes(jobs: Mapping[str, Job], contents: Mapping[DataDigest, Any]) -> Outcomes:
        keys = {executor.submit(run_member, job, contents): key for key, job in jobs.items()}
        for future in as_completed(keys):
            yield keys.pop(future), future.result()

    executor = ThreadPoolExecutor(threads := min(os.cpu_count() or 1, most))
    try:
        yield threads, outcomes
    finally:
        executor.shutdown(cancel_futures=True)
