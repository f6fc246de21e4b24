"""Hands jobs to a Dask cluster, and collects their outcomes."""

import asyncio
import logging
import pickle
import uuid
import warnings
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

import distributed
from distributed import Client, Future, KilledWorker, as_completed

from rdsim.errors import InputError, RunError, notify
from rdsim.jobs.job import DIED, Job, Outcome, outcome, run_job, unexpected
from rdsim.jobs.workshop import Workshop

_KNOCK = 10  # seconds to wait for anything to listen at an address
_PATIENCE = 300  # and for a scheduler that is there, but may be busy


@contextmanager
def checked_client(client: Client | str) -> Iterator[Client]:
    """The user's client, or one for their scheduler's address, once the cluster is known to have our Dask."""
    if isinstance(client, str):
        _check_version("scheduler", _scheduler_versions(client))
        with _dial(client) as dialled:
            yield _checked(dialled)
    else:
        yield _checked(client)


def outcomes(client: Client, jobs: Mapping[str, Job], workshop: Workshop) -> Generator[tuple[str, Outcome], None, None]:
    """Each job's key and outcome, as they finish.

    When a worker dies, Dask blames all the jobs that it held. So those are run again at the end, one at a time.
    """
    if not client.nthreads():
        notify("no-workers-yet", "The cluster has no workers yet. The work will start when one joins.")
    suspects = []
    with closing(_attempts(client, jobs, workshop)) as attempts:
        for key, found in attempts:
            if found is None:
                suspects.append(key)
            else:
                yield key, found
    for key in suspects:
        ((_, found),) = _attempts(client, {key: jobs[key]}, workshop)
        yield key, found or outcome("failed", DIED)


def _attempts(
    client: Client, jobs: Mapping[str, Job], workshop: Workshop
) -> Generator[tuple[str, Outcome | None], None, None]:
    """Run each job once. One whose worker died comes to None."""
    attempt = uuid.uuid4().hex
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, and not scattered, the workshop can be made again if the workers that hold it die.
        sent = client.submit(pickle.loads, pickle.dumps(workshop), key=f"rdsim-data-{attempt}")
    keys = {f"rdsim-member-{attempt}{key}": key for key in jobs}
    futures = client.map(run_job, list(jobs.values()), key=list(keys), workshop=sent)
    try:
        for future in as_completed(futures, loop=client.loop):
            yield keys[str(future.key)], _outcome_of(future)
            future.release()
    finally:
        for future in (*futures, sent):
            future.release()


def _outcome_of(future: Future) -> Outcome | None:
    try:
        return future.result()
    except CancelledError:
        raise RunError("The cluster went away before the work was done.", "cluster-failed") from None
    except KilledWorker:
        return None
    except Exception as error:
        return unexpected(error)


@contextmanager
def _dial(address: str) -> Iterator[Client]:
    """A client for an address. Dask's own log is silenced, as rdsim reports what goes wrong, once and plainly."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    try:
        with Client(address, timeout=_PATIENCE, set_as_default=False) as client:
            yield client
    finally:
        log.setLevel(level)


def _scheduler_versions(address: str) -> Any:
    """The versions of a scheduler's packages.

    It is asked without a client, since one of another version can fail as it connects, and then hang as it closes.
    """

    async def ask() -> Any:
        async with distributed.rpc(address, timeout=_KNOCK) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), _PATIENCE)

    with ThreadPoolExecutor(1) as thread:  # A notebook's own thread already has an event loop.
        try:
            return thread.submit(asyncio.run, ask()).result()
        except (OSError, ValueError):
            problem = f"no Dask scheduler answers at {address}. Give the address that `dask scheduler` prints."
            raise InputError(problem, "scheduler") from None
        except Exception:  # It is there, and does not know the question.
            return {}


def _checked(client: Client) -> Client:
    versions: Any = client.get_versions()
    _check_version("scheduler", versions["scheduler"])
    for worker in versions["workers"].values():
        _check_version("worker", worker)
    return client


def _check_version(role: str, versions: Any) -> None:
    ours = distributed.__version__
    theirs = versions.get("packages", {}).get("distributed", ours)
    if theirs != ours:
        raise InputError(
            f"the cluster's {role} has Dask {theirs}, and this machine has {ours}. Install the same on both, "
            f"as with: pip install dask=={theirs} distributed=={theirs}",
            "scheduler",
        )
