"""`rdsim.validate`: compares the speed of a simulated front with the analytic minimum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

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
from rdsim.theory.uniform_model import INTERVENTIONS

_WIDEST = 0.03  # the relative uncertainty beyond which agreement would mean little

Verdict = Literal["agrees", "faster", "slower", "no-wave", "no-linear-speed", "inconclusive"]

_MEANINGS: dict[Verdict, str] = {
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
    """The speed of a simulated front beside the analytic minimum, with a verdict on whether they agree.

    What does not apply is None, and `notes` says why.
    """

    verdict: Verdict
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
        """The measured speed over the analytic one, less 1."""
        return self.measured_speed / self.analytic_speed - 1 if self.measured_speed and self.analytic_speed else None

    @property
    def printed_speed(self) -> float | None:
        """The speed that the model's source prints, if its file records one."""
        printed = self._habitat.model.printed_speed
        return printed.value if printed else None

    def _report(self) -> Sequence[str | Rows]:
        model = self._habitat.model
        unit = speed_unit(model)
        rows = []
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

        meaning = _SIMPLIFIED if self._is_simplified else _MEANINGS[self.verdict]
        parts: list[str | Rows] = [f"{model.name}: {self.verdict}", meaning.capitalize()]
        if rows:
            parts.append(Rows(rows))
        parts += self.notes
        if self._levels:
            header = ["Spacing", "Step", "Cells", "Steps", "Straight line", "Extrapolated"]
            parts.append(Rows([_level_row(level) for level in self._levels], header))
        return parts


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
        problem = 'say what to follow: add a line such as infected = ["I"].'
        raise InputError(problem, "infected", habitat.model._file, code="no-infected")
    found = _validate(replace(habitat, landscape=None), int(dim), progress)
    if habitat.simplifications or habitat.landscape:
        return _qualified(found, habitat)
    return found


def _qualified(found: Validation, habitat: Habitat) -> Validation:
    """What the validation of a simpler model says of the one that was given, which is seldom conclusive."""
    try:
        dies = habitat.growth_rate <= 0 and not (habitat.landscape and habitat.landscape.is_fed)
    except DoesNotExist:
        dies = False
    if not (habitat.simplifications or dies):
        return found
    notes = list(found.notes)
    changes_in_time = habitat.uniform.period or INTERVENTIONS in habitat.typical.left_out
    if dies and not changes_in_time:
        if found.verdict == "no-wave":
            return found
        notes.append("On the scenario's own domain, a trace of infection dies out.")
    return replace(found, verdict="inconclusive", notes=notes, _is_simplified=True)


def _validate(habitat: Habitat, dim: int, progress: Progress | None) -> Validation:
    """Validate a habitat that has no landscape."""
    experiment = Experiment(habitat)
    analytic, why_not = habitat.speed()
    printed = habitat.model.printed_speed
    notes = [note for note in (why_not, habitat.caveat(), printed.note if printed else None) if note]
    if habitat.drifts or (experiment.periods and experiment.periods.space):
        dim = 1
        if analytic is not None:
            notes.append("The speeds are of a straight front towards the east, as one from a point would be no circle.")
    unmeasured = Validation(verdict="inconclusive", analytic_speed=analytic, notes=notes, _habitat=habitat)

    if not habitat.periodic and not _has_disease_free_state(habitat):
        return replace(unmeasured, verdict="no-wave")
    try:
        block = experiment.block
    except DoesNotExist:  # Theory fails, but something may well spread.
        return unmeasured
    unmeasured = replace(unmeasured, _compartment=block.leader)
    if block.growth_rate > 0 and analytic is None and not experiment.is_sharp:  # It cannot move.
        return replace(unmeasured, verdict="no-wave")
    if analytic is not None and not block.decay_rate:
        reason = "Without diffusion the front is a step, which no grid can follow well enough."
        return replace(unmeasured, notes=[reason, *notes])

    try:
        outcome, guide = pilot(experiment)
        if guide is None:
            verdict: Verdict = "no-wave" if analytic is None else "inconclusive"
            return replace(
                unmeasured, verdict=verdict, notes=[_what_happened(outcome, experiment), *notes], _pilot=outcome
            )
        levels = refine(experiment, guide, outcome, dim, progress)
    except (DoesNotExist, RunError) as obstacle:
        return replace(unmeasured, notes=[str(obstacle), *notes])

    axis = continuum(experiment, levels, transect=0)
    diagonal = continuum(experiment, levels, transect=-1)  # On a line this is the axis again.
    speed = (axis.value + diagonal.value) / 2
    measured = Estimate(speed, max(axis.uncertainty, diagonal.uncertainty) + abs(axis.value - speed))
    return replace(
        unmeasured,
        verdict=_verdict(measured, analytic),
        measured_speed=measured.value,
        uncertainty=measured.uncertainty,
        axis_speed=axis.value if dim == 2 else None,
        diagonal_speed=diagonal.value if dim == 2 else None,
        _levels=levels,
    )


def _has_disease_free_state(habitat: Habitat) -> bool:
    try:
        return habitat.uniform.disease_free is not None
    except DoesNotExist:
        return False


def _verdict(measured: Estimate, analytic: float | None) -> Verdict:
    if analytic is not None and abs(measured.value - analytic) > measured.uncertainty:
        return "faster" if measured.value > analytic else "slower"
    if measured.uncertainty > _WIDEST * abs(measured.value):
        return "inconclusive"
    return "no-linear-speed" if analytic is None else "agrees"


def _what_happened(outcome: Outcome, experiment: Experiment) -> str:
    """A note on a pilot run that showed no front."""
    share = outcome.infected[-1] / outcome.infected[0]
    fate = "did not advance"
    if share < 0.5:
        when = Clock(experiment.habitat.model.units.time).moment(outcome.design.end)
        fate = f"is dying out: by {when} it was down to {figures(share, 2)} of its start"
    return f"In a run from a local outbreak, {experiment.block.leader} {fate}."


def _level_row(level: Level) -> list[str]:
    design = level.outcome.design
    found = level.tracks[0]
    counts = (f"{design.cells**design.dimensions:,}", f"{level.outcome.steps:,}")
    speeds = (figures(straight_line(found.times, found.positions), 6), figures(level.speeds[0].value, 7))
    return [figures(design.spacing), figures(design.step or 0), *counts, *speeds]
