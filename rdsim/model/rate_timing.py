"""Finds the times that a step must not jump over: where a rate switches, and where it has a brief pulse.

Error control looks at the rates only at the ends of a step, so from rest it would stride past a vaccination season.
Here each part of a rate that depends on t is followed through the run, from the innermost out. However brief the
pulse exp(−((t − 5)/w)²) is, t − 5 changes sign slowly enough to be seen, and bisection then finds the peak. Each
time that is found joins the samples for the parts further out, which is how abs(t − 5) < w is found too.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from rdsim.errors import notify
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import COMPARISONS, Apply, Expression, names_in, walk
from rdsim.model.model import expressions_of
from rdsim.model.system import System

# The numbers of samples are primes, so that no round period hides between them.
_SAMPLES = 200_003
_LOCAL_SAMPLES = 2003  # in each cell, where the timing differs from place to place
_BATCH = 500  # cells that are followed at once
_MOST_CELLS = 20_000  # that are followed in all
_NUDGE = 1e-100  # of the complex step

_JUMPS = (*COMPARISONS, "floor", "ceil")
_LINEAR = ("+", "-", "*", "neg", "where")


class Turn(NamedTuple):
    """A peak, a trough or the middle of a ramp."""

    time: float
    leeway: float  # how near to it a step has to end
    width: float  # how far from it the rate has changed markedly on both sides


class Timing(NamedTuple):
    """The times at which a system's rates jump or turn."""

    switches: list[float]  # at which a rate jumps everywhere at once
    turns: list[Turn]


class _Watch(Enum):
    """What is watched for a change, in a part of a rate."""

    VALUE = auto()
    SIGN = auto()
    SLOPE = auto()  # the sign of its slope


def timing(system: System, end: float, samples: int = _SAMPLES) -> Timing:
    """The switches and the turns in (0, end) of all that depends on t and not on the compartments."""
    needs = _stateless_needs(system)
    fields = {name for name, value in system.constants.items() if np.ndim(value)}
    numbers = {name: value for name, value in system.constants.items() if name not in fields}

    # Dictionaries serve as sets that keep their order, which is from the innermost part out.
    uniform: dict[Apply, None] = {}
    local: dict[Apply, None] = {}
    read: set[str] = set()
    rates = expressions_of(system.model, "equations", "diffusion", "advection")
    for expression in (*system.variables.values(), *rates.values()):
        for part in reversed(list(walk(expression))):
            if not isinstance(part, Apply) or not names_in(part) <= needs.keys():
                continue
            leaves = set().union(*(needs[name] for name in names_in(part)))
            if "t" in leaves and not leaves & fields:
                uniform[part] = None
            elif "t" in leaves and part.operation not in _LINEAR:  # which has no turn that its arguments lack
                local[part] = None
                read |= leaves

    def probe(names: list[str], cells: np.ndarray) -> _Probe:
        variables = {}
        for name, part in system.variables.items():
            if name in needs and needs[name] & fields <= set(names):
                variables[name] = part
        return _Probe(
            numbers=numbers,
            fields=dict(zip(names, cells.T, strict=True)),
            variables=variables,
            cells=len(cells),
            end=end,
            samples=_LOCAL_SAMPLES if names else samples,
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


def _stateless_needs(system: System) -> dict[str, set[str]]:
    """For each name that depends on no compartment, which of t and the constants it rests on."""
    needs = {name: {name} for name in (*system.constants, "t")}
    for name, expression in system.variables.items():
        if names_in(expression) <= needs.keys():
            needs[name] = set().union(*(needs[used] for used in names_in(expression)))
    return needs


def _local_turns(cells: np.ndarray, search: Callable[[np.ndarray], list[Turn]]) -> list[Turn]:
    """The turns of rates whose timing differs between cells, which are given as [cell, field].

    Ever more of the cells are followed, evenly over their values, until those added show nothing new.
    """
    turns: list[Turn] = []
    followed = np.zeros(len(cells), bool)
    scaled = (cells - cells.min(axis=0)) / np.maximum(np.ptp(cells, axis=0), 1e-300)
    for bins in 16 * 4 ** np.arange(24):
        if len(cells) <= _BATCH or bins > 1e12:
            added = np.arange(len(cells))
        else:
            _, added = np.unique((scaled * bins).round(), axis=0, return_index=True)
        added = added[~followed[added]]
        if not added.size:
            continue
        if followed.sum() + added.size > _MOST_CELLS:
            notify(
                "pulse-in-many-cells",
                f"A rate changes briefly, and at different times in over {_MOST_CELLS:,} cells, so it may be missed in "
                "some. Round those times to fewer values, or save frames more often than the change lasts.",
            )
            break
        followed[added] = True
        new = []
        for batch in np.array_split(added, math.ceil(added.size / _BATCH)):
            new += search(cells[batch])
        is_known = bins > 256 and _are_near(new, turns)
        turns += new
        if is_known or followed.all():
            break
    return turns


def _are_near(new: list[Turn], known: list[Turn]) -> bool:
    """Whether each new turn has a known one within its leeway."""
    times = np.r_[-np.inf, np.sort([turn.time for turn in known]), np.inf]
    for turn in new:
        after = np.searchsorted(times, turn.time)
        gap = np.abs(times[[after - 1, after]] - turn.time).min()
        if gap > turn.leeway:
            return False
    return True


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
        """Find the switches and the turns of some parts, which come from the innermost out."""
        switches: list[float] = []
        cell = np.repeat(np.arange(self.cells), self.samples + 1)
        t = np.tile(np.linspace(0, self.end, self.samples + 1), self.cells)
        turning = np.zeros(len(t), bool)
        for part in parts:
            is_switch = part.operation in _JUMPS and not self.fields
            for signal, watch in _signals(part):
                there, then = self._changes(signal, watch, cell, t)
                if not len(then):
                    continue
                if is_switch:
                    switches.extend(then.tolist())
                cell = np.r_[cell, there]
                t = np.r_[t, then]
                turning = np.r_[turning, np.full(len(then), not is_switch)]
                order = np.lexsort((t, cell))
                cell = cell[order]
                t = t[order]
                turning = turning[order]

        spans = {part: np.ptp(np.nan_to_num(self._values(part, cell, t), posinf=0, neginf=0)) for part in parts}
        cell = cell[turning]
        t = t[turning]
        before = self._reach(spans, cell, t, way=-1)
        after = self._reach(spans, cell, t, way=1)
        # Cells that peak one after another can share a step. A peak that is everywhere is landed on.
        leeway = np.minimum(before, after) * (1 if self.fields else 1e-3)
        width = np.maximum(before, after)
        return Timing(switches, list(map(Turn, t.tolist(), leeway.tolist(), width.tolist())))

    def _values(self, part: Expression, cell: np.ndarray, t: np.ndarray) -> np.ndarray:
        values: dict[str, Any] = {**self.numbers, "t": t}

        def fill(expression: Expression) -> Any:
            for name in names_in(expression) - values.keys():
                values[name] = self.fields[name][cell] if name in self.fields else fill(self.variables[name])
            return evaluate(expression, values)

        return np.broadcast_to(fill(part), t.shape)

    def _changes(
        self, part: Expression, watch: _Watch, cell: np.ndarray, t: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cells and the times at which what is watched in a part changes, by bisection between the samples."""

        def state(cell: np.ndarray, t: np.ndarray) -> np.ndarray:
            if watch is _Watch.SLOPE:
                return np.sign(np.nan_to_num(self._values(part, cell, t + 1j * _NUDGE).imag))
            values = np.nan_to_num(self._values(part, cell, t))
            return values if watch is _Watch.VALUE else np.sign(values)

        states = state(cell, t)
        changed = (states[1:] != states[:-1]) & (cell[1:] == cell[:-1])
        if watch is not _Watch.VALUE:
            changed &= states[:-1] != 0
        changes = np.flatnonzero(changed)
        if not changes.size or (watch is _Watch.SLOPE and _is_flat(self._values(part, cell, t))):
            return cell[:0], t[:0]
        if changes.size > len(t) / 4:
            notify(
                "rate-too-rapid",
                "A rate rises and falls too often to be followed through this run, so brief changes may be missed.",
            )
        cell = cell[changes]
        early = t[changes]
        late = t[changes + 1]
        for _ in range(60):
            middle = (early + late) / 2
            unchanged = state(cell, middle) == states[changes]
            early = np.where(unchanged, middle, early)
            late = np.where(unchanged, late, middle)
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


def _signals(part: Apply) -> Iterator[tuple[Expression, _Watch]]:
    """The expressions to watch for changes in a part of a rate, and what to watch in each."""
    if part.operation in _JUMPS:
        yield part, _Watch.VALUE
    elif part.operation == "mod":
        yield Apply("floor", (Apply("/", part.arguments),)), _Watch.VALUE
    else:
        # A function does what is brief about it where its argument is 0.
        if part.operation not in _LINEAR and part.operation not in ("sin", "cos"):
            yield part.arguments[0], _Watch.SIGN
        if part.operation == "^":
            yield part.arguments[1], _Watch.SIGN
        yield part, _Watch.SLOPE
