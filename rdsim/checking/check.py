"""`rdsim.check`: plans a scenario, runs nothing, and reports how everything was read."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rdsim.checking.fields import FieldSummary, summarise_fields
from rdsim.errors import InputError, Notice, blame, gathered_notices, repeat_notice
from rdsim.formatting import figures, in_bytes, quantity
from rdsim.inputs.tables.summary import TableSummary, gathered_tables, shown
from rdsim.planning.memory_estimate import check_memory, memory_needed
from rdsim.planning.plan import Plan, make_plan
from rdsim.report import Readable, Rows
from rdsim.scenario.schema import Scenario, as_stochastic, load_scenario


@dataclass(frozen=True, repr=False)
class Check(Readable):
    """What a scenario comes to before its first step. Each list holds dictionaries, with the keys of the JSON."""

    _plan: Plan
    _tables: list[TableSummary]
    _fields: list[FieldSummary]
    _notices: list[Notice]

    @property
    def tables(self) -> list[dict[str, Any]]:
        """How each table was read."""
        return [table.as_json() for table in self._tables]

    @property
    def fields(self) -> list[dict[str, Any]]:
        """The range and the total of each field at time 0."""
        return [field.as_json() for field in self._fields]

    @property
    def notices(self) -> list[dict[str, Any]]:
        """The notices that planning gave, each with its `code`, `key` and `text`."""
        return [{"code": notice.code, "key": notice.key, "text": str(notice)} for notice in self._notices]

    @property
    def cells(self) -> int:
        """The number of cells of land."""
        return int(self._plan.grid.land.sum())

    @property
    def frames(self) -> int:
        """The number of frames that a run would save."""
        return len(self._plan.frames)

    @property
    def memory(self) -> int:
        """The bytes of memory needed by a run that writes its frames to a file."""
        return memory_needed(self._plan.gridded.scenario, self._plan.grid)

    def _report(self) -> Sequence[str | Rows]:
        parts: list[str | Rows] = [f"Check of {self._plan.header.attributes['title']}", self._needs()]
        for table in self._tables:
            parts.append(f"{table}\n{table.reading}")
            if table.rows:
                parts.append(_first_rows(table))
        parts += ["Fields at time 0, before any introduction or campaign:", _field_rows(self._fields)]
        notes = [f"- {notice}" for notice in self._notices]
        parts.append("\n".join(["Notices:", *notes]) if notes else "There are no notices.")
        return parts

    def _needs(self) -> str:
        plan = self._plan
        kind = "A stochastic run" if plan.header.is_stochastic else "A run"
        spacing = quantity(plan.grid.spacing, plan.header.length_unit, 6)
        return (
            f"{kind} of {plan.model.name} would have {self.cells:,} cells of {spacing}, and save {self.frames:,} "
            f"frames up to {plan.header.clock.moment(plan.time.end)}. Its grid would take about "
            f"{in_bytes(self.memory)} of memory."
        )


def check(
    scenario: Scenario | str | os.PathLike[str],
    *,
    parameters: Mapping[str, Any] | None = None,
    stochastic: bool = False,
) -> Check:
    """Plan a scenario without running it. Whatever `run` would refuse before its first step is refused here too.

    Args:
        parameters: New values, as for `run`.
        stochastic: Whether to check it for a run in whole individuals.
    """
    try:
        with gathered_notices() as notices, gathered_tables() as tables:
            scenario = load_scenario(scenario, parameters)
            if stochastic:
                scenario = as_stochastic(scenario)
            with blame(file=scenario._file):
                plan = make_plan(scenario, functools.partial(check_memory, scenario))
    except InputError:
        for notice in notices:  # They may say what led to it.
            repeat_notice(notice)
        raise
    distinct = {(notice.key, str(notice)): notice for notice in notices}
    return Check(plan, tables, summarise_fields(plan), list(distinct.values()))


def _first_rows(table: TableSummary) -> Rows:
    rows = [[shown(value) for value in row.values()] for row in table.rows]
    if table.rows_used > len(rows):
        rows.append(["…"] + [""] * (len(rows[0]) - 1))
    return Rows(rows, [name.capitalize() for name in table.rows[0]])


def _field_rows(fields: Sequence[FieldSummary]) -> Rows:
    rows = []
    for field in fields:
        total = "" if field.total is None else figures(field.total, 6)
        rows.append([field.key, *(figures(value, 4) for value in (field.low, field.mean, field.high)), total])
    return Rows(rows, ["Field", "Lowest", "Mean", "Highest", "Total"])
