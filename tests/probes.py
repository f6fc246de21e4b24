"""Jobs that report on the worker that runs them. A worker can import them from here, and not from a test file."""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import rdsim
from rdsim.jobs.job import message_of
from rdsim.jobs.pools import in_processes
from rdsim.jobs.workshop import Workshop
from rdsim.version import exact_version


@dataclass
class Says:
    """A job that fails with the value of a Python expression as its message."""

    expression: str

    def work(self, workshop):
        raise rdsim.RunError(repr(eval(self.expression, {"os": os, "Path": Path, "tempfile": tempfile})))


def answers(*expressions):
    with in_processes(1, 1) as workers:
        found = dict(workers.run({text: Says(text) for text in expressions}, Workshop({}, exact_version())))
    return [message_of(found[text]) for text in expressions]
