"""`rdsim.validate`: compares the speed of a simulated front with the analytic minimum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rdsim.clock import Clock
from rdsim.errors import InputError, RunError
from rdsim.formatting import figures, give_or_take, quantity
from rdsim.fronts.experiment import Experiment, Outcome
from rdsim.fronts.extrapolation import Estimate, straight_line
from rdsim.fronts.refinement import Level, continuum, pilot, refine
from rdsim.model.model import speed_unit
from rdsim.planning.habitat import Source, habitat_of
from rdsim.report import Readable, Rows
from rdsim.runs.live_run import Progress
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.habitat import Habitat

_WIDEST = 0.03  # the relative uncertainty beyond which agreement would mean little

_MEANINGS = {
    "agrees": "the two speeds differ by no more than the uncertainty.",
    "faster": "the front outruns linear theory, as one that is pushed from behind does.",
    "slower": "the front is slower than linear theory allows.",
    "no-wave": "nothing spreads.",
    "no-linear-speed": "a front moves, but linear theory gives it no speed, as a trace alone cannot spread.",
    "inconclusive": "the speed could not be measured well enough.",
}
_SIMPLIFIED = "only a simpler model could be tested, so the speeds below may not hold for the one that was given."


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
    _habitat: Habitat
    _is_simplified: bool = False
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
        printed = self._habitat.model.printed_speed
        return printed.value if printed else None

    def _report(self) -> Sequence[str | Rows]:
        model, rows = self._habitat.model, []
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
            (_SIMPLIFIED if self._is_simplified else _MEANINGS[self.verdict]).capitalize(),
            *([Rows(rows)] if rows else []),
            *self.notes,
            *([Rows([_level_row(level) for level in self._levels], header)] if self._levels else []),
        ]


def validate(
    model: Source,
    *,
    parameters: Mapping[str, Any] | None = None,
    dim: int = 1,
    period: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Simulate a front, with any seasons and periodic patches, and compare its speed with the analytic minimum.

    Args:
        parameters: New values, as for `run`.
        dim: 1 for a straight front, or 2 for a circular one.
        period: As for `analyze`.
    """
    if dim not in (1, 2):
        raise InputError("this is 1 (a straight front) or 2 (a circular one).", "dim")
    habitat = habitat_of(model, parameters, period)
    if not habitat.model.infected:
        raise InputError('say what to follow: add a line such as infected = ["I"].', "infected", habitat.model._file)
    found = _validate(replace(habitat, landscape=None), int(dim), progress)
    if not (habitat.simplifications or habitat.landscape):
        return found
    try:
        dies = habitat.growth_rate <= 0 and not (habitat.landscape and habitat.landscape.is_fed)
    except DoesNotExist:
        dies = False
    is_whole = not (habitat.uniform.period or "interventions" in habitat.typical.left_out)
    if dies and is_whole and found.verdict == "no-wave":
        return found
    notes = found.notes + ["On the scenario's own domain, a trace of infection dies out."] * (dies and is_whole)
    is_simplified = bool(habitat.simplifications or dies)
    return replace(found, verdict="inconclusive", notes=notes, _is_simplified=True) if is_simplified else found


def _validate(habitat: Habitat, dim: int, progress: Progress | None) -> Validation:
    (analytic, why_not), printed, experiment = habitat.speed(), habitat.model.printed_speed, Experiment(habitat)
    notes = [note for note in (why_not, habitat.caveat(), printed and printed.note) if note]
    if habitat.drifts or (experiment.periods and experiment.periods.space):
        remark = "The speeds are of a straight front towards the east, as one from a point would be no circle."
        notes += [remark] * (analytic is not None)
        dim = 1
    known: dict[str, Any] = {"analytic_speed": analytic, "notes": notes, "_habitat": habitat}
    verdict = "no-wave"
    try:
        if (
            habitat.periodic or habitat.uniform.disease_free is not None
        ):  # If theory fails beyond that, something may well spread.
            verdict = "inconclusive"
        known["_compartment"] = experiment.block.leader
    except DoesNotExist:
        return Validation(verdict=verdict, **known)
    if experiment.block.growth_rate > 0 and analytic is None and not experiment.is_sharp:  # It cannot move.
        return Validation(verdict="no-wave", **known)
    if analytic is not None and not experiment.block.decay_rate:
        notes.insert(0, "Without diffusion the front is a step, which no grid can follow well enough.")
        return Validation(verdict="inconclusive", **known)

    try:
        outcome, guide = pilot(experiment)
        if guide is None:
            notes.insert(0, _what_happened(outcome, experiment))
            return Validation(verdict="no-wave" if analytic is None else "inconclusive", _pilot=outcome, **known)
        levels = refine(experiment, guide, outcome, dim, progress)
    except (DoesNotExist, RunError) as obstacle:
        notes.insert(0, str(obstacle))
        return Validation(verdict="inconclusive", **known)

    axis, diagonal = continuum(experiment, levels, 0), continuum(experiment, levels, -1)
    speed = (axis.value + diagonal.value) / 2
    measured = Estimate(speed, max(axis.uncertainty, diagonal.uncertainty) + abs(axis.value - speed))
    known |= {"axis_speed": axis.value, "diagonal_speed": diagonal.value} if dim == 2 else {}
    known |= {"measured_speed": measured.value, "uncertainty": measured.uncertainty, "_levels": levels}
    return Validation(verdict=_verdict(measured, analytic), **known)


def _verdict(measured: Estimate, analytic: float | None) -> str:
    if analytic is not None and abs(measured.value - analytic) > measured.uncertainty:
        return "faster" if measured.value > analytic else "slower"
    if measured.uncertainty > _WIDEST * abs(measured.value):
        return "inconclusive"
    return "no-linear-speed" if analytic is None else "agrees"


def _what_happened(outcome: Outcome, experiment: Experiment) -> str:
    share = outcome.infected[-1] / outcome.infected[0]
    when = Clock(experiment.habitat.model.units.time).moment(outcome.design.end)
    fate = (
        f"is dying out: by {when} it was down to {figures(share, 2)} of its start" if share < 0.5 else "did not advance"
    )
    return f"In a run from a local outbreak, {experiment.block.leader} {fate}."


def _level_row(level: Level) -> list[str]:
    design, found = level.outcome.design, level.tracks[0]
    counts = (f"{design.cells**design.dimensions:,}", f"{level.outcome.steps:,}")
    speeds = (figures(straight_line(found.times, found.positions), 6), figures(level.speeds[0].value, 7))
    return [figures(design.spacing), figures(design.step or 0), *counts, *speeds]
