"""Works out all that goes into an Analysis, and notes what does not exist and what was simplified."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rdsim.analysis.report import Analysis
from rdsim.errors import blame
from rdsim.formatting import figures, plural, quantity
from rdsim.theory.disease_free import NO_INFECTED, DoesNotExist
from rdsim.theory.equilibria import Kind, describe, doubt_about, endemic_states, moving
from rdsim.theory.habitat import Habitat
from rdsim.theory.sensitivity import sensitivity_index, threshold
from rdsim.theory.turing import onset, steady_states, turing_of
from rdsim.theory.varying.landscape import Landscape
from rdsim.theory.wave_speed import Block

Found = TypeVar("Found")


class _Notes(list[str]):
    """The notes of an analysis, which gather the reasons why quantities do not exist."""

    def attempt(self, find: Callable[..., Found], *arguments: Any) -> Found | None:
        """What `find` returns, or else None, with the reason noted once."""
        try:
            return find(*arguments)
        except DoesNotExist as reason:
            if str(reason) not in self:
                self.append(str(reason))
            return None


class _Invasion(NamedTuple):
    """What a trace of infection does in the disease-free state."""

    r0: float | None = None
    growth_rate: float | None = None
    wave: Block | None = None


def analysis_of(habitat: Habitat, wanted: Sequence[str]) -> Analysis:
    """The whole analysis of a model in its habitat, with the thresholds of the `wanted` parameters."""
    model = habitat.model
    system = habitat.uniform.system
    for name in wanted:
        with blame("threshold"):
            habitat.uniform.check_parameter(name)

    notes = _Notes()
    state = _disease_free(habitat, notes)
    invasion = _Invasion()
    if state is not None or (model.infected and habitat.theory):
        invasion = _invasion(habitat, notes, in_full=True)
    wave = invasion.wave
    speeds = notes.attempt(habitat.directional_speeds) if wave else None
    sensitivity = {name: sensitivity_index(habitat, name) for name in model.parameters} if invasion.r0 else None

    equilibria = []
    if state is not None:
        doubt = doubt_about(system, state)
        if doubt:
            notes.append(doubt)
        if not moving(system, state):
            equilibria.append(describe(system, state, "disease-free"))

    states = endemic_states(system, state) if model.infected else steady_states(habitat)
    kind: Kind = "endemic" if model.infected else "steady"
    others = [describe(system, each, kind) for each in states]
    if state is not None and not others and not habitat.theory:
        is_fading = (invasion.growth_rate or 0) < 0
        outcome = "a trace of infection dies out" if is_fading else "an outbreak may burn out or never settle"
        notes.append(f"No endemic equilibrium was found: {outcome}.")
    turing = notes.attempt(turing_of, habitat, states, notes)
    if others and others[0].stability == "unstable":
        notes.append(f"The {kind} state is unstable, so a run will not settle there. It may go round in cycles.")

    thresholds: dict[str, float | None] = dict.fromkeys(wanted)
    if invasion.r0 is not None or not model.infected:
        thresholds = _thresholds(habitat, wanted, notes)
    return Analysis(
        parameters=habitat.uniform.parameters,
        r0=invasion.r0,
        growth_rate=invasion.growth_rate,
        min_wave_speed=wave.speed if wave else None,
        decay_rate=wave.decay_rate if wave else None,
        directional_speeds=speeds,
        turing=turing,
        equilibria=equilibria + others,
        sensitivity=sensitivity,
        thresholds=thresholds,
        notes=list(notes),
        _habitat=habitat,
    )


def r0_and_speed(habitat: Habitat) -> tuple[float | None, float | None, list[str]]:
    """R0, the minimum wave speed and the notes on them, which are the quick part of an analysis."""
    if not habitat.model.infected:
        return None, None, ["The model has no infected compartment, and so no R0."]
    notes = _Notes()
    r0, _, wave = _invasion(habitat, notes, in_full=False)
    return r0, wave.speed if wave else None, list(notes)


def _disease_free(habitat: Habitat, notes: _Notes) -> np.ndarray | None:
    """The disease-free state of the uniform model, or else None, with notes on what follows from its lack."""
    if not habitat.model.infected:
        notes += _typical_values_note(habitat)
        if {"S", "I"} <= set(habitat.model.compartments):
            notes.append(NO_INFECTED)
        return None
    try:
        return habitat.uniform.disease_free
    except DoesNotExist as reason:
        if habitat.theory:  # which looks for a state of its own
            notes.append(str(reason))
        else:
            notes.append(f"{reason} Without that state there is no R0, growth rate or wave speed.")
            notes += habitat.simplifications
        return None


def _invasion(habitat: Habitat, notes: _Notes, *, in_full: bool) -> _Invasion:
    """R0, the growth rate and the wave. What they are of, and any caveat, go before the other notes."""
    r0 = notes.attempt(lambda: habitat.r0)
    growth_rate = notes.attempt(lambda: habitat.growth_rate)
    wave = notes.attempt(habitat.wave)
    leading = [] if growth_rate is None else _theory_note(habitat, in_full=in_full)
    caveat = habitat.caveat()
    if caveat:
        leading.append(caveat)
    notes[:0] = leading
    return _Invasion(r0, growth_rate, wave)


def _thresholds(habitat: Habitat, wanted: Sequence[str], notes: _Notes) -> dict[str, float | None]:
    """The value of each parameter at which R0 = 1 or, in a model without infection, at which patterns begin."""
    find = threshold if habitat.model.infected else onset
    thresholds = {name: notes.attempt(find, habitat, name) for name in wanted}
    for name, value in thresholds.items():
        if value is not None and habitat.varies(name):
            notes.append(f"{name} varies. Its threshold is its typical value when all of it is scaled alike.")
    return thresholds


def _theory_note(habitat: Habitat, *, in_full: bool) -> list[str]:
    """One note on what the numbers are of, or none for a uniform model. `in_full` adds what only a report needs."""
    sentences = _period_sentences(habitat)
    linearisation = None
    if habitat.landscape:
        sentences += _landscape_sentences(habitat.landscape)
        if in_full:
            sentences.append("`--plot` maps where the disease can persist.")
        linearisation = habitat.landscape.linearisation
    else:
        if habitat.patch_period == math.inf:
            sentences.append("Without a domain, R0 and the growth rate are for one place alone. Analyse a scenario.")
        if habitat.periodic:
            linearisation = habitat.periodic.level(0)
    has_healthy = len(habitat.model.compartments) > len(habitat.model.infected)
    if linearisation and has_healthy and not linearisation.state.any():
        sentences.append("The healthy population dies out even without infection.")
    if not sentences:
        return []
    if in_full:
        sentences += _typical_values_note(habitat)
    return [" ".join(sentences)]


def _period_sentences(habitat: Habitat) -> list[str]:
    """How often the rates repeat in t and in x, if they do."""
    periodic = habitat.periodic
    if not periodic:
        return []
    units = habitat.model.units
    repeats = []
    kinds = []
    if periodic.seasons is not None:
        period = periodic.seasons[-1]
        unit = units.time if period == 1 else plural(units.time)
        repeats.append(f"{quantity(period, unit, 6)} in t")
        kinds.append("the whole cycle, by Floquet theory")
    if periodic.patches is not None:
        repeats.append(f"{quantity(periodic.patches[-1], units.length, 6)} in x")
        kinds.append("such patches without end")
    subject = "Any speed is" if habitat.landscape else "R0, the growth rate and the speed are"
    return [f"The rates repeat every {' and '.join(repeats)}. {subject} for {', and for '.join(kinds)}."]


def _landscape_sentences(landscape: Landscape) -> list[str]:
    """What the R0 and the growth rate of a whole map mean, and what they leave out."""
    rates = "" if landscape.seasons is None else " at the mean rates of a season, which may be far from the truth"
    sentences = [f"R0 and the growth rate are those of the whole landscape{rates}. Its best ground sets them."]
    mainland = landscape.mainland
    if mainland:
        cells = "cells" if mainland.island > 1 else "cell"
        own_r0 = "" if mainland.r0 is None else f"R0 is {figures(mainland.r0, 6)} and "
        sentences.append(
            f"Here that is an island of {mainland.island:,} {cells}. On the largest connected "
            f"piece of land, {own_r0}the growth rate is {figures(mainland.growth_rate, 6)}."
        )
    if landscape.is_smeared:
        sentences.append("The flow is too fast for these cells, and was taken upstream. Use a smaller domain.spacing.")
    if landscape.is_fed:
        sentences.append("Infection that is held on an edge never dies, and is left out of R0.")
    return sentences


def _typical_values_note(habitat: Habitat) -> list[str]:
    """One note on which values stand for those that vary, or none if nothing does."""
    uses = []
    if habitat.patch_period and (habitat.typical.length or habitat.periodic):
        uses.append("medians over the land")
    period = habitat.uniform.period
    if period and period < math.inf:
        uses.append("means over the period")
    elif period and not habitat.model.infected:
        uses.append("values at t = 0")
    return [f"The parameters and equilibria shown are for {' and '.join(uses)}."] if uses else []
