"""Time to a given error: find the least effort that reaches it, then time all entrants in turn."""

import statistics
from contextlib import ExitStack, closing
from typing import Any

from entrants import ENTRANTS, Process, Run
from problems import Case

TARGETS = (1e-3, 1e-5)
PATIENCE = 45
"""Seconds. More effort is not tried if it would take longer than this."""


def race(case: Case) -> list[dict[str, Any]]:
    """A record for each entrant and target that it reached."""
    records = []
    with ExitStack() as stack:
        entrants = [entrant for entrant in ENTRANTS if case.name in entrant.cases.split()]
        processes = [stack.enter_context(closing(Process(entrant, case))) for entrant in entrants]
        runs = {process: [process.run(process.entrant.first_effort(case))] for process in processes}
        for target in TARGETS:
            finishers = [process for process in processes if _reach(process, runs[process], target)]
            for round_ in range(2, 6):
                for process in finishers:
                    if len(_repeats(runs[process])) < min(round_, _rounds(runs[process][-1].seconds)):
                        runs[process].append(process.run(runs[process][-1].effort))
            for process in finishers:
                first, last, times = runs[process][0], runs[process][-1], _repeats(runs[process])
                names = {"case": case.title, "entrant": str(process.entrant), "target": target}
                timing = {"seconds": statistics.median(times), "runs": len(times), "setup": first.setup}
                records.append(last._asdict() | names | timing)
    return records


def _reach(process: Process, runs: list[Run], target: float) -> bool:
    while (last := runs[-1]).error > target:
        more = (1.05 * last.error / target) ** (1 / process.entrant.order)
        # Where the effort is a tolerance, the time grows at most as its square root.
        if last.seconds * more ** (1 if last.steps == round(last.effort) else 0.5) > PATIENCE:
            return False
        runs.append(process.run(last.effort * more))
    return True


def _repeats(runs: list[Run]) -> list[float]:
    return [run.seconds for run in runs if run.effort == runs[-1].effort]


def _rounds(seconds: float) -> int:
    return 5 if seconds < 3 else 3 if seconds < 150 else 1
