"""Hands members to a Dask cluster: the user's, or one that is started here for the purpose."""

import asyncio
import logging
import pickle
import uuid
import warnings
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from typing import Any

import distributed
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, as_completed

from rdsim.errors import InputError, RunError, notify
from rdsim.scenario.portable_scenario import DataDigest
from rdsim.sweeps.local_cluster import local_cluster
from rdsim.sweeps.member import Job, Member, outcome, run_member

_KNOCK = 10  # seconds to wait for anything to listen at an address
_PATIENCE = 300  # and for a scheduler that is there, but may be busy


@contextmanager
def connected(client: Client | str | None, workers: int | None, members: int) -> Iterator[Client]:
    """Without a client or an address, the process's own client is used if it has one."""
    if client is None and workers is None:
        with suppress(ValueError):
            client = Client.current()
    if client is None:
        with local_cluster(min(workers or CPU_COUNT, members)) as address, _dial(address) as own:
            yield own
    elif isinstance(client, str):
        _check_version("scheduler", _scheduler_versions(client))
        with _dial(client) as dialled:
            yield _checked(dialled)
    else:
        yield _checked(client)


def outcomes(
    client: Client, jobs: Mapping[str, Job], contents: Mapping[DataDigest, Any]
) -> Generator[tuple[str, Member], None, None]:
    """Each job's key and what came of it, as they finish.

    When a worker dies, Dask blames all that it held. So those are run again at the end, one at a time.
    """
    if not client.nthreads():
        notify("no-workers-yet", "The cluster has no workers yet. The work will start when one joins.")
    suspects = []
    with closing(_attempts(client, jobs, contents)) as attempts:
        for key, member in attempts:
            if member is None:
                suspects.append(key)
            else:
                yield key, member
    for key in suspects:
        ((_, member),) = _attempts(client, {key: jobs[key]}, contents)
        yield key, member or outcome("failed", "Each worker that ran it died. Is it too large for their memory?")


def _attempts(
    client: Client, jobs: Mapping[str, Job], contents: Mapping[DataDigest, Any]
) -> Generator[tuple[str, Member | None], None, None]:
    """A job whose workers died comes to None."""
    batch = uuid.uuid4().hex
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, and not scattered, the data can be made again if the workers that hold it die.
        data = client.submit(pickle.loads, pickle.dumps(dict(contents)), key=f"rdsim-data-{batch}")
    keys = {f"rdsim-member-{batch}{key}": key for key in jobs}
    futures = client.map(run_member, list(jobs.values()), key=list(keys), contents=data)
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                member = future.result()
            except CancelledError:
                raise RunError("The cluster went away before the work was done.") from None
            except KilledWorker:
                member = None
            except Exception as error:
                member = outcome("failed", f"{type(error).__name__} on the worker: {error}")
            yield keys[str(future.key)], member
            future.release()
    finally:
        for future in (*futures, data):
            future.release()


@contextmanager
def _dial(address: str) -> Iterator[Client]:
    """Dask's own log is silenced, as rdsim reports what goes wrong, once and in plain words."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    try:
        with Client(address, timeout=_PATIENCE, set_as_default=False) as client:
            yield client
    finally:
        log.setLevel(level)


def _scheduler_versions(address: str) -> Any:
    """Asked without a client, since one of another version can fail as it connects, and then hang as it closes."""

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
    if (theirs := versions.get("packages", {}).get("distributed", ours)) != ours:
        raise InputError(
            f"the cluster's {role} has Dask {theirs}, and this machine has {ours}. Install the same on both, "
            f"as with: pip install dask=={theirs} distributed=={theirs}",
            "scheduler",
        )
