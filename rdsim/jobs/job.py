"""A job is a piece of work for one thread of a worker. What it sends back is an Outcome."""

from typing import Protocol, TypeAlias

import numpy as np

from rdsim.engine.machinery.threads import single_threaded
from rdsim.errors import InputError, RunError, gathered_notices, texts_of
from rdsim.jobs.workshop import Workshop
from rdsim.results.header import Variable
from rdsim.version import exact_version

Outcome: TypeAlias = dict[str, Variable]
"""The variables that a job found, with its `status` and `message`."""

LONG_NAMES = {"status": "complete, failed or pending", "message": "why it failed, or its notices"}

DIED = "Each worker that ran it died. Is it too large for their memory?"

CAUSE = "code and key"
"""Names a further variable in the outcome of a job that raised an error."""


class Job(Protocol):
    """A piece of work for a worker. It travels by pickle, so it holds a packed scenario and no plan."""

    @property
    def size(self) -> int:
        """How many members or runs it counts for."""

    def work(self, workshop: Workshop) -> Outcome:
        """Do the job. It may give notices, and raise InputError or RunError."""


def run_job(job: Job, workshop: Workshop) -> Outcome:
    """What a worker does. Each of its threads has a job, so the engine takes no more threads."""
    if workshop.version != exact_version():
        problem = f"The worker has rdsim {exact_version()}, and needs {workshop.version}."
        return outcome("failed", f"{problem} Install the same code on both machines, and restart the worker.")
    with single_threaded(), gathered_notices() as notices:
        try:
            found = job.work(workshop)
        except (InputError, RunError) as error:
            cause = Variable((), "str", {}, np.array([error.code, error.key or ""]))
            return outcome("failed", workshop.without_own_paths(str(error))) | {CAUSE: cause}
    return found | outcome("complete", workshop.without_own_paths(" ".join(texts_of(notices))))


def outcome(status: str, message: str = "") -> Outcome:
    """An Outcome that has found nothing."""
    values = {"status": status, "message": message}
    return {name: Variable((), "str", {"long_name": LONG_NAMES[name]}, np.array(values[name])) for name in values}


def unexpected(error: Exception) -> Outcome:
    """The outcome of a job that raised something other than rdsim's own errors."""
    return outcome("failed", f"{type(error).__name__} on the worker: {error}")


def is_complete(found: Outcome) -> bool:
    """Whether a job ran to its end."""
    return found["status"].values.item() == "complete"


def error_of(failed: Outcome) -> RunError:
    """The failure of a job, with the code and the key that it had on the worker."""
    code, key = failed[CAUSE].values.tolist() if CAUSE in failed else ("worker-failed", "")
    return RunError(message_of(failed), code, key or None)


def message_of(found: Outcome) -> str:
    """Why a job failed, or else its notices."""
    return found["message"].values.item()
