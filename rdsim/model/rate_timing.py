"""Finds the times that a step must not jump over: where a rate switches, and where it has a brief pulse.

Error control looks at the rates only at the ends of a step, so from rest it would stride past a vaccination season.
Here each part of a rate that depends on t is followed through the run, from the innermost out. However brief the
pulse exp(−((t − 5)/w)²) is, t − 5 changes sign slowly enough to be seen, and bisection then finds the peak. Each
time that is found joins the samples for the parts further out, which is how abs(t − 5) < w is found too.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rdsim.errors import notify
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import COMPARISONS, Apply, Expression, names_in, walk
from rdsim.model.model import expressions_of
from rdsim.model.system import System

_SAMPLES, _LOCAL_SAMPLES = 200_003, 2003  # primes, so that no round period hides between them
_BATCH, _MOST_CELLS = 500, 20_000  # that are followed, where the timing differs from place to place
_NUDGE = 1e-100  # of the complex step

_JUMPS = (*COMPARISONS, "floor", "ceil")
_LINEAR = ("+", "-", "*", "neg", "where")


class Turn(NamedTuple):
    """A peak, a trough or the middle of a ramp."""

    time: float
    leeway: float  # how near to it a step has to end
    width: float  # how far from it the rate has changed markedly on both sides


class Timing(NamedTuple):
    switches: list[float]  # at which a rate jumps everywhere at once
    turns: list[Turn]


def timing(system: System, end: float, samples: int = _SAMPLES) -> Timing:
    """The switches and the turns in (0, end) of all that depends on t and not on the compartments."""
    needs = {name: {name} for name in (*system.constants, "t")}
    for name, expression in system.variables.items():
        if names_in(expression) <= needs.keys():
            needs[name] = set().union(*(needs[used] for used in names_in(expression)))
    fields = {name for name, value in system.constants.items() if np.ndim(value)}

    uniform: dict[Apply, None] = {}
    local: dict[Apply, None] = {}
    read: set[str] = set()
    for expression in (
        *system.variables.values(),
        *expressions_of(system.model, "equations", "diffusion", "advection").values(),
    ):
        for part in reversed(list(walk(expression))):
            if not isinstance(part, Apply) or not names_in(part) <= needs.keys():
                continue
            leaves = set().union(*(needs[name] for name in names_in(part)))
            if "t" in leaves and not leaves & fields:
                uniform[part] = None
            elif "t" in leaves and part.operation not in _LINEAR:  # which has no turn that its arguments lack
                local[part], read = None, read | leaves

    def probe(names: list[str], cells: np.ndarray) -> _Probe:
        numbers = {name: value for name, value in system.constants.items() if name not in fields}
        known = {
            name: part for name, part in system.variables.items() if name in needs and needs[name] & fields <= {*names}
        }
        return _Probe(
            numbers,
            dict(zip(names, cells.T, strict=True)),
            known,
            len(cells),
            end,
            _LOCAL_SAMPLES if names else samples,
        )

    found = probe([], np.zeros((1, 0))).search(list(uniform)) if uniform else Timing([], [])
    if local:
        names = sorted(read & fields)
        cells = np.unique(np.column_stack([system.constants[name] for name in names]), axis=0)
        found.turns.extend(_local_turns(cells, lambda some: probe(names, some).search(list(local)).turns))
    return found


def has_thresholds(system: System) -> bool:
    """Whether a rate switches at some value of a compartment. When it does so cannot be known before the run."""
    parts = (part for expression in (*system.equations, *system.variables.values()) for part in walk(expression))
    switches = [part for part in parts if isinstance(part, Apply) and part.operation in _JUMPS]
    return not system.needed(switches).isdisjoint(system.model.compartments)


def _local_turns(cells: np.ndarray, search: Callable[[np.ndarray], list[Turn]]) -> list[Turn]:
    """Follow ever more of the cells, [cell, field], evenly over their values, until those added show nothing new."""
    turns: list[Turn] = []
    followed = np.zeros(len(cells), bool)
    scaled = (cells - cells.min(axis=0)) / np.maximum(np.ptp(cells, axis=0), 1e-300)
    for bins in 16 * 4 ** np.arange(24):
        is_last = len(cells) <= _BATCH or bins > 1e12
        added = np.arange(len(cells)) if is_last else np.unique((scaled * bins).round(), axis=0, return_index=True)[1]
        if not (added := added[~followed[added]]).size:
            continue
        if followed.sum() + added.size > _MOST_CELLS:
            notify(
                "pulse-in-many-cells",
                f"A rate changes briefly, and at different times in over {_MOST_CELLS:,} cells, so it may be missed in "
                "some. Round those times to fewer values, or save frames more often than the change lasts.",
            )
            break
        followed[added] = True
        new = [turn for batch in np.array_split(added, -(-added.size // _BATCH)) for turn in search(cells[batch])]
        times = np.r_[-np.inf, np.sort([turn.time for turn in turns]), np.inf]
        gaps = (np.abs(times[np.searchsorted(times, turn.time) - np.array([0, 1])] - turn.time).min() for turn in new)
        is_known = bins > 256 and all(gap <= turn.leeway for gap, turn in zip(gaps, new, strict=True))
        turns += new
        if is_known or followed.all():
            break
    return turns


@dataclass(frozen=True)
class _Probe:
    """Evaluates parts of the rates at pairs of a cell and a time. Cells with the same fields count as one."""

    numbers: Mapping[str, float]
    fields: Mapping[str, np.ndarray]
    variables: Mapping[str, Expression]
    cells: int
    end: float
    samples: int

    def search(self, parts: list[Apply]) -> Timing:
        switches: list[float] = []
        each = self.samples
        cell, t = np.repeat(np.arange(self.cells), each + 1), np.tile(np.linspace(0, self.end, each + 1), self.cells)
        turning = np.zeros(len(t), bool)
        for part in parts:
            for signal, kind in _signals(part):
                there, then = self._changes(signal, kind, cell, t)
                if is_switch := part.operation in _JUMPS and not self.fields:
                    switches.extend(then.tolist())
                cell, t, turning = np.r_[cell, there], np.r_[t, then], np.r_[turning, [not is_switch] * len(then)] > 0
                order = np.lexsort((t, cell)) if len(then) else slice(None)
                cell, t, turning = cell[order], t[order], turning[order]

        spans = {part: np.ptp(np.nan_to_num(self._values(part, cell, t), posinf=0, neginf=0)) for part in parts}
        cell, t = cell[turning], t[turning]
        before, after = (self._reach(spans, cell, t, way) for way in (-1, 1))
        # Cells that peak one after another can share a step. A peak that is everywhere is landed on.
        leeway = np.minimum(before, after) * (1 if self.fields else 1e-3)
        return Timing(switches, list(map(Turn, t.tolist(), leeway.tolist(), np.maximum(before, after).tolist())))

    def _values(self, part: Expression, cell: np.ndarray, t: np.ndarray) -> np.ndarray:
        values: dict[str, Any] = {**self.numbers, "t": t}

        def fill(expression: Expression) -> Any:
            for name in names_in(expression) - values.keys():
                values[name] = self.fields[name][cell] if name in self.fields else fill(self.variables[name])
            return evaluate(expression, values)

        return np.broadcast_to(fill(part), t.shape)

    def _changes(self, part: Expression, kind: str, cell: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells and the times at which the "value" of a part changes, or its "sign", or that of its "slope"."""

        def state(cell: np.ndarray, t: np.ndarray) -> np.ndarray:
            values = self._values(part, cell, t + 1j * _NUDGE if kind == "slope" else t)
            values = np.nan_to_num(values.imag if kind == "slope" else values)
            return values if kind == "value" else np.sign(values)

        states = state(cell, t)
        changed = (states[1:] != states[:-1]) & (cell[1:] == cell[:-1])
        changes = np.flatnonzero(changed if kind == "value" else changed & (states[:-1] != 0))
        if not changes.size or (kind == "slope" and _is_flat(self._values(part, cell, t))):
            return cell[:0], t[:0]
        if changes.size > len(t) / 4:
            notify(
                "rate-too-rapid",
                "A rate rises and falls too often to be followed through this run, so brief changes may be missed.",
            )
        early, late, cell = t[changes], t[changes + 1], cell[changes]
        for _ in range(60):
            middle = (early + late) / 2
            unchanged = state(cell, middle) == states[changes]
            early, late = np.where(unchanged, middle, early), np.where(unchanged, late, middle)
        within = (late > 1e-12 * self.end) & (late < self.end)
        return cell[within], late[within]

    def _reach(self, spans: Mapping[Apply, float], cell: np.ndarray, t: np.ndarray, way: int) -> np.ndarray:
        """How far from each time, to within a factor of two, some part has changed by a tenth of its span."""
        reach = np.full(len(t), self.end)
        for part, span in spans.items():
            here = self._values(part, cell, t)
            for distance in self.end * 0.5 ** np.arange(1, 40):
                with np.errstate(invalid="ignore"):
                    marked = np.abs(self._values(part, cell, t + way * distance) - here) > 0.1 * span
                reach[marked] = np.minimum(reach[marked], distance)
        return reach


def _is_flat(values: np.ndarray) -> bool:
    """Whether only round-off varies, as in sin² + cos²."""
    return bool(np.isfinite(values).all() and np.ptp(values) <= 1e-12 * np.abs(values).max())


def _signals(part: Apply) -> Iterator[tuple[Expression, str]]:
    """What to watch for changes. A function does what is brief about it where its argument is 0."""
    if part.operation in _JUMPS:
        yield part, "value"
    elif part.operation == "mod":
        yield Apply("floor", (Apply("/", part.arguments),)), "value"
    else:
        if part.operation not in _LINEAR and part.operation not in ("sin", "cos"):
            yield from ((argument, "sign") for argument in part.arguments[: 1 + (part.operation == "^")])
        yield part, "slope"
