"""`rdsim.validate`: compares the speed of a simulated front with the analytic minimum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rdsim.clock import Clock
from rdsim.errors import InputError, RunError
from rdsim.formatting import figures, give_or_take, quantity
from rdsim.fronts.experiment import Experiment, Outcome
from rdsim.fronts.extrapolation import Estimate, straight_line
from rdsim.fronts.refinement import Level, continuum, pilot, refine
from rdsim.model.model import speed_unit
from rdsim.planning.typical_values import Source, uniform_model_of
from rdsim.report import Readable, Rows
from rdsim.runs.simulation import Progress
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.uniform_model import UniformModel, analytic_speed

_WIDEST = 0.03  # the relative uncertainty beyond which agreement would mean little

_MEANINGS = {
    "agrees": "the two speeds differ by no more than the uncertainty.",
    "faster": "the front outruns linear theory, as one that is pushed from behind does.",
    "slower": "the front is slower than linear theory allows.",
    "no-wave": "nothing spreads.",
    "no-linear-speed": "a front moves, but linear theory gives it no speed, as it takes more than a trace to start.",
    "inconclusive": "the speed could not be measured well enough.",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(Readable):
    """What does not apply is None, and `notes` says why."""

    verdict: str
    analytic_speed: float | None
    measured_speed: float | None = None
    uncertainty: float | None = None
    axis_speed: float | None = None
    diagonal_speed: float | None = None
    notes: list[str]
    _uniform: UniformModel
    _compartment: str = ""
    _pilot: Outcome | None = None
    _levels: list[Level] = field(default_factory=list)

    @property
    def relative_error(self) -> float | None:
        """measured / analytic − 1"""
        return self.measured_speed / self.analytic_speed - 1 if self.measured_speed and self.analytic_speed else None

    @property
    def printed_speed(self) -> float | None:
        """The speed that the model's source prints, if its file records one."""
        printed = self._uniform.model.printed_speed
        return printed.value if printed else None

    def _report(self) -> Sequence[str | Rows]:
        model, rows = self._uniform.model, []
        unit = speed_unit(model)
        if self.measured_speed is not None and self.uncertainty is not None:
            rows.append(("Measured speed", give_or_take(self.measured_speed, self.uncertainty, unit)))
        if self.axis_speed and self.diagonal_speed:
            rows.append(("Axis, diagonal", f"{figures(self.axis_speed, 6)}, {quantity(self.diagonal_speed, unit, 6)}"))
        if self.analytic_speed:
            rows.append(("Analytic minimum", quantity(self.analytic_speed, unit, 7)))
        if self.relative_error is not None:
            rows.append(("Difference", f"{self.relative_error:+.4%}"))
        if self.printed_speed is not None:
            rows.append(("Printed in the paper", quantity(self.printed_speed, unit, 7)))
        header = ["Spacing", "Step", "Cells", "Steps", "Straight line", "Extrapolated"]
        return [
            f"{model.name}: {self.verdict}",
            _MEANINGS[self.verdict].capitalize(),
            *([Rows(rows)] if rows else []),
            *self.notes,
            *([Rows([_level_row(level) for level in self._levels], header)] if self._levels else []),
        ]


def validate(
    model: Source, *, parameters: Mapping[str, Any] | None = None, dim: int = 1, progress: Progress | None = None
) -> Validation:
    """Simulate a front on uniform ground, measure its speed, and compare that with the analytic minimum.

    Args:
        parameters: New values, as for `run`.
        dim: 1 for a straight front, or 2 for a circular one.
    """
    if dim not in (1, 2):
        raise InputError("this is 1 (a straight front) or 2 (a circular one).", "dim")
    uniform = uniform_model_of(model, parameters)
    if not uniform.model.infected:
        raise InputError('say what to follow: add a line such as infected = ["I"].', "infected", uniform.model._file)
    analytic, why_not = analytic_speed(uniform)
    printed = uniform.model.printed_speed
    notes = [note for note in (why_not, uniform.caveat(), printed and printed.note) if note]
    known: dict[str, Any] = {"analytic_speed": analytic, "notes": notes, "_uniform": uniform}
    experiment = Experiment(uniform)
    verdict = "no-wave"
    try:
        if uniform.disease_free is not None:  # If theory fails beyond that, something may well spread.
            verdict = "inconclusive"
        known["_compartment"] = experiment.block.leader
    except DoesNotExist:
        return Validation(verdict=verdict, **known)
    if experiment.block.growth_rate > 0 and analytic is None:  # It cannot move.
        return Validation(verdict="no-wave", **known)

    try:
        outcome, guide = pilot(experiment)
        if guide is None:
            notes.insert(0, _what_happened(outcome, experiment))
            return Validation(verdict="inconclusive" if analytic else "no-wave", _pilot=outcome, **known)
        levels = refine(experiment, guide, outcome.design.seed, int(dim), progress)
    except (DoesNotExist, RunError) as obstacle:
        notes.insert(0, str(obstacle))
        return Validation(verdict="inconclusive", **known)

    axis, diagonal = continuum(levels, 0), continuum(levels, -1)
    speed = (axis.value + diagonal.value) / 2
    measured = Estimate(speed, max(axis.uncertainty, diagonal.uncertainty) + abs(axis.value - speed))
    known |= {"axis_speed": axis.value, "diagonal_speed": diagonal.value} if dim == 2 else {}
    known |= {"measured_speed": measured.value, "uncertainty": measured.uncertainty, "_levels": levels}
    return Validation(verdict=_verdict(measured, analytic), **known)


def _verdict(measured: Estimate, analytic: float | None) -> str:
    if analytic is not None and abs(measured.value - analytic) > measured.uncertainty:
        return "faster" if measured.value > analytic else "slower"
    if measured.uncertainty > _WIDEST * measured.value:
        return "inconclusive"
    return "no-linear-speed" if analytic is None else "agrees"


def _what_happened(outcome: Outcome, experiment: Experiment) -> str:
    share = outcome.infected[-1] / outcome.infected[0]
    when = Clock(experiment.uniform.model.units.time).moment(outcome.design.end)
    fate = (
        f"is dying out: by {when} it was down to {figures(share, 2)} of its start" if share < 0.5 else "did not advance"
    )
    return f"In a run from a local outbreak, {experiment.block.leader} {fate}."


def _level_row(level: Level) -> list[str]:
    design, found = level.outcome.design, level.tracks[0]
    counts = (f"{design.cells**design.dimensions:,}", f"{level.outcome.steps:,}")
    speeds = (figures(straight_line(found.times, found.positions), 6), figures(level.speeds[0].value, 7))
    return [figures(design.spacing), figures(design.step or 0), *counts, *speeds]
