"""Time to a given error: find each entrant's least effort that reaches it, then time them all in turn."""

import statistics
from collections.abc import Collection
from contextlib import ExitStack, closing
from typing import Any

from entrants import ENTRANTS, Process, Run
from problems import Case

TARGETS = (1e-3, 1e-5)
PATIENCE = 30
"""Seconds. More effort is not tried if it would take longer than this."""

_CLOSE = 1.1  # the ratio to within which the least effort is found


def race(case: Case, targets: Collection[float] = TARGETS, solvers: Collection[str] = ()) -> list[dict[str, Any]]:
    """A record for each entrant and target that it reached. By default all solvers take part."""
    records = []
    with ExitStack() as stack:
        entrants = [e for e in ENTRANTS if case.name in e.cases.split() and (not solvers or e.solver in solvers)]
        processes = [stack.enter_context(closing(Process(entrant, case))) for entrant in entrants]
        runs = {process: [process.run(process.entrant.first_effort(case))] for process in processes}
        for target in targets:
            best = {process: run for process in processes if (run := _tuned(process, runs[process], target))}
            for round_ in range(2, 6):
                for process, run in best.items():
                    if len(_repeats(runs[process], run)) < min(round_, _rounds(run.seconds)):
                        runs[process].append(process.run(run.effort))
            for process, run in best.items():
                times = _repeats(runs[process], run)
                names = {"case": case.title, "entrant": str(process.entrant), "target": target}
                timing = {"seconds": statistics.median(times), "times": times, "setup": runs[process][0].setup}
                records.append(run._asdict() | names | timing)
    return records


def _tuned(process: Process, runs: list[Run], target: float) -> Run | None:
    """The run of least effort that meets a target, after a search that adds to `runs`."""
    entrant = process.entrant
    for _ in range(12):
        good = min((run for run in runs if run.error <= target), key=lambda run: run.effort, default=None)
        failed = (run for run in runs if run.error > target and not (good and run.effort > good.effort))
        bad = max(failed, key=lambda run: run.effort, default=None)
        if good and (good.error > 0.8 * target or (entrant.reach and not bad)):  # Stability allows no less.
            break
        if good and bad:
            if good.effort < _CLOSE ** (3 if entrant.order == 1 and not entrant.reach else 1) * bad.effort:
                break
            effort = (good.effort * bad.effort) ** 0.5
        elif good:
            effort = good.effort * max(0.25, (1.1 * good.error / target) ** (1 / entrant.order))
        else:
            assert bad is not None
            more = (1.05 * bad.error / target) ** (1 / entrant.order) if bad.error < 0.1 else 4
            # A tolerance, or a step of RKC2, costs at most the square root of its effort until the steps are short.
            if bad.seconds * more ** (1 if entrant.reach or entrant.solver == "FiPy" else 0.5) > PATIENCE:
                break
            effort = bad.effort * more
        runs.append(process.run(effort))
    return min((run for run in runs if run.error <= target), key=lambda run: run.effort, default=None)


def _repeats(runs: list[Run], like: Run) -> list[float]:
    return [run.seconds for run in runs if run.effort == like.effort]


def _rounds(seconds: float) -> int:
    return 5 if seconds < 2 else 3 if seconds < 12 else 1
