"""What a worker keeps from one job to the next: the scenario's files, and the last plan that it made of them."""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from rdsim.errors import gathered_notices
from rdsim.planning.memory_estimate import check_resources
from rdsim.planning.plan import Plan, make_plan
from rdsim.scenario.portable_scenario import DataDigest, unpack


class Workshop:
    """Shared by the jobs of one sweep or ensemble. Each process that it is sent to gets an empty one of its own.

    Args:
        contents: What each digest in the jobs' scenarios stands for.
        version: The exact version of the rdsim that sends the jobs.
    """

    def __init__(self, contents: Mapping[DataDigest, Any], version: str) -> None:
        self.version = version
        self._contents = dict(contents)
        self._unpacking = threading.Lock()
        self._latest = threading.local()  # Each thread has a plan of its own.

    def __reduce__(self) -> tuple[Any, ...]:
        return Workshop, (self._contents, self.version)

    def plan(self, keys: dict[str, Any]) -> Plan:
        """The plan of a packed scenario. Only what differs from this thread's last one is worked out again."""
        with self._unpacking:
            scenario = unpack(keys, self._contents, self._folder)
        check = partial(check_resources, scenario, self._folder)
        self._latest.plan = make_plan(scenario, check, like=getattr(self._latest, "plan", None))
        self._latest.name = None
        return self._latest.plan

    def shared_plan(self, name: str, keys: dict[str, Any]) -> Plan:
        """The one plan of all the jobs that give this name. The sender has made it too, and given its notices."""
        if getattr(self._latest, "name", None) != name:
            with gathered_notices():
                self.plan(keys)
            self._latest.name = name
        return self._latest.plan

    def without_own_paths(self, message: str) -> str:
        """A message that names files as the user knows them, and not by the folder of their copies here."""
        for data in self._contents:
            message = message.replace(f"{self._folder / data.digest}{os.sep}", "")
        return message

    @cached_property
    def _folder(self) -> Path:
        folder = tempfile.mkdtemp(prefix="rdsim-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)
