"""Remembers the result of each stage of planning, so that the next plan repeats only the stages whose inputs changed.

A stage names all that its result depends on as its `inputs`. Leaving one out would give a wrong plan, so when in doubt
put it in. The model, the domain and the calendar need no mention: a plan that changes them gets a new memo.
"""

import datetime
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rdsim.errors import Notice, gathered_notices, repeat_notice
from rdsim.inputs.schema import Table
from rdsim.model.expression import Apply

Result = TypeVar("Result")

_COMPARED_BY_VALUE = (str, int, float, Path, datetime.date, Apply, frozenset)


class _Stage(NamedTuple):
    """What a stage was last given, and what came of it."""

    inputs: Any
    result: Any
    notices: list[Notice]


class Memo:
    """The latest result of each stage, with the notices that it gave."""

    def __init__(self) -> None:
        self._stages: dict[Hashable, _Stage] = {}

    def recall(self, name: Hashable, inputs: Any, work_out: Callable[[], Result]) -> Result:
        """The stage's last result if its inputs are the same, or else a new one. Either way it gives its notices."""
        stage = self._stages.get(name)
        if stage is not None and is_same(stage.inputs, inputs):
            for notice in stage.notices:
                repeat_notice(notice)
            return stage.result
        with each_notice_once() as notices:
            result = work_out()
        self._stages[name] = _Stage(inputs, result, notices)
        return result


@contextmanager
def each_notice_once() -> Iterator[list[Notice]]:
    """Hold notices back until the end, and then give each once, however often its stage was recalled."""
    try:
        with gathered_notices() as notices:
            yield notices
    finally:
        notices[:] = dict.fromkeys(notices)
        for notice in notices:
            repeat_notice(notice)


def is_same(first: Any, second: Any) -> bool:
    """Whether two inputs are equal. Any kind of object that is not known here is equal only to itself."""
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if isinstance(first, _COMPARED_BY_VALUE):
        return bool(first == second)
    if isinstance(first, Table):
        return is_same(vars(first), vars(second))
    if isinstance(first, dict):
        return list(first) == list(second) and all(map(is_same, first.values(), second.values()))
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(is_same, first, second))
    return type(first) is np.ndarray and np.array_equal(first, second)
