"""Works out all that goes into an Analysis, and notes what does not exist and what was simplified."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from rdsim.errors import blame
from rdsim.formatting import figures, plural, quantity
from rdsim.theory.analysis import Analysis
from rdsim.theory.disease_free import NO_INFECTED, DoesNotExist
from rdsim.theory.equilibria import describe, doubt_about, endemic_states, moving
from rdsim.theory.habitat import Habitat
from rdsim.theory.sensitivity import sensitivity_index, threshold
from rdsim.theory.turing import onset, steady_states, turing_of
from rdsim.theory.wave_speed import Block

Found = TypeVar("Found")


class _Notes(list[str]):
    def attempt(self, find: Callable[..., Found], *arguments: Any) -> Found | None:
        try:
            return find(*arguments)
        except DoesNotExist as reason:
            self.extend({str(reason)} - set(self))
            return None


def analysis_of(habitat: Habitat, wanted: Sequence[str]) -> Analysis:
    """`wanted` are the parameters whose thresholds are to be found."""
    uniform, model = habitat.uniform, habitat.model
    for name in wanted:
        with blame("threshold"):
            uniform.check_parameter(name)
    system, notes, found, state = uniform.system, _Notes(), dict[str, Any](), None
    if not model.infected:
        notes += _typical_of(habitat) + [NO_INFECTED] * ({"S", "I"} <= set(model.compartments))
    elif (state := notes.attempt(lambda: uniform.disease_free)) is None and not habitat.theory:
        notes[-1] += " Without that state there is no R0, growth rate or wave speed."
        notes += habitat.simplifications
    else:
        found = _of_infection(habitat, notes)
        notes += filter(None, [None if state is None else doubt_about(system, state)])

    equilibria = [] if state is None or moving(system, state) else [describe(system, state, "disease-free")]
    states = endemic_states(system, state) if model.infected else steady_states(habitat)
    others = [describe(system, each, "endemic" if model.infected else "steady") for each in states]
    if state is not None and not others and not habitat.theory:
        is_fading = (found["growth_rate"] or 0) < 0
        outcome = "a trace of infection dies out" if is_fading else "an outbreak may burn out or never settle"
        notes.append(f"No endemic equilibrium was found: {outcome}.")
    turing = notes.attempt(turing_of, habitat, states, notes)
    if others and others[0].stability == "unstable":
        notes.append(
            f"The {others[0].kind} state is unstable, so a run will not settle there. It may go round in cycles."
        )

    find = threshold if model.infected else onset
    has_thresholds = found.get("r0") is not None or not model.infected
    thresholds = {name: notes.attempt(find, habitat, name) if has_thresholds else None for name in wanted}
    notes += [
        f"{name} varies. Its threshold is its typical value when all of it is scaled alike."
        for name, value in thresholds.items()
        if value is not None and habitat.varies(name)
    ]
    return Analysis(
        parameters=uniform.parameters,
        equilibria=equilibria + others,
        turing=turing,
        thresholds=thresholds,
        notes=list(notes),
        _habitat=habitat,
        **found,
    )


def r0_and_speed(habitat: Habitat) -> tuple[float | None, float | None, list[str]]:
    """The quick part of an analysis, with its notes."""
    if not habitat.model.infected:
        return None, None, ["The model has no infected compartment, and so no R0."]
    r0, _, wave = _of_a_trace(habitat, notes := _Notes(), in_full=False)
    return r0, wave.speed if wave else None, list(notes)


def _of_a_trace(
    habitat: Habitat, notes: _Notes, in_full: bool = True
) -> tuple[float | None, float | None, Block | None]:
    r0, growth = notes.attempt(lambda: habitat.r0), notes.attempt(lambda: habitat.growth_rate)
    wave = notes.attempt(habitat.wave)
    notes[:0] = [*(_theory_of(habitat, in_full) if growth is not None else []), *filter(None, [habitat.caveat()])]
    return r0, growth, wave


def _of_infection(habitat: Habitat, notes: _Notes) -> dict[str, Any]:
    r0, growth, wave = _of_a_trace(habitat, notes)
    return {
        "r0": r0,
        "growth_rate": growth,
        "min_wave_speed": wave and wave.speed,
        "decay_rate": wave and wave.decay_rate,
        "directional_speeds": wave and notes.attempt(habitat.directional_speeds),
        "sensitivity": {name: sensitivity_index(habitat, name) for name in habitat.model.parameters} if r0 else None,
    }


def _theory_of(habitat: Habitat, in_full: bool) -> list[str]:
    """What the numbers are of, unless that is a uniform model."""
    units, periodic, landscape, notes = habitat.model.units, habitat.periodic, habitat.landscape, []
    repeats, kinds = [], []
    if periodic and periodic.seasons is not None:
        repeats.append(
            f"{quantity(periodic.seasons[-1], units.time if periodic.seasons[-1] == 1 else plural(units.time), 6)} in t"
        )
        kinds.append("the whole cycle, by Floquet theory")
    if periodic and periodic.patches is not None:
        repeats.append(f"{quantity(periodic.patches[-1], units.length, 6)} in x")
        kinds.append("such patches without end")
    if repeats:
        subject = "Any speed is" if landscape else "R0, the growth rate and the speed are"
        notes.append(f"The rates repeat every {' and '.join(repeats)}. {subject} for {', and for '.join(kinds)}.")
    if landscape:
        rates = "" if landscape.seasons is None else " at the mean rates of a season, which may be far from the truth"
        notes.append(f"R0 and the growth rate are those of the whole landscape{rates}. Its best ground sets them.")
        if main := landscape.mainland:
            own = "" if main.r0 is None else f"R0 is {figures(main.r0, 6)} and "
            notes.append(
                f"Here that is an island of {main.island:,} cell{'s' * (main.island > 1)}. On the largest connected "
                f"piece of land, {own}the growth rate is {figures(main.growth_rate, 6)}."
            )
        if landscape.is_smeared:
            notes.append("The flow is too fast for these cells, and was taken upstream. Use a smaller domain.spacing.")
        notes += ["Infection that is held on an edge never dies, and is left out of R0."] * landscape.is_fed
        notes += ["`--plot` maps where the disease can persist."] * in_full
    elif habitat.patch_period == math.inf:
        notes.append("Without a domain, R0 and the growth rate are for one place alone. Analyse a scenario.")
    linear = landscape.linearisation if landscape else periodic and periodic.level(0)
    if linear and len(habitat.model.compartments) > len(habitat.model.infected) and not linear.state.any():
        notes.append("The healthy population dies out even without infection.")
    return [" ".join([*notes, *_typical_of(habitat) * in_full])] if notes else []


def _typical_of(habitat: Habitat) -> list[str]:
    period, is_plain = habitat.uniform.period, not habitat.model.infected
    uses = ["medians over the land"] * bool(habitat.patch_period and (habitat.typical.length or habitat.periodic))
    uses += (
        ["means over the period"] if period and period < math.inf else ["values at t = 0"] * bool(period and is_plain)
    )
    return [f"The parameters and equilibria shown are for {' and '.join(uses)}."] if uses else []
