"""The analysis of a uniform model: its equilibria, R0, sensitivity and wave speed, as one report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from rdsim.errors import InputError, blame
from rdsim.formatting import figures, plural, quantity
from rdsim.model.model import speed_unit
from rdsim.model.parser import text_of
from rdsim.model.transitions import Transition, records_of, transitions_of
from rdsim.report import Readable, Rows
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.equilibria import Equilibrium, describe, doubt_about, endemic_states, moving
from rdsim.theory.r0 import reproduction_number
from rdsim.theory.r0_formula import r0_formula
from rdsim.theory.sensitivity import sensitivity_index
from rdsim.theory.sensitivity import threshold as find_threshold
from rdsim.theory.uniform_model import UniformModel, leading_block
from rdsim.theory.wave_speed import blocks

Found = TypeVar("Found")


@dataclass(frozen=True, repr=False)
class Analysis(Readable):
    """What does not exist is None, and `notes` says why."""

    parameters: dict[str, float]
    r0: float | None
    growth_rate: float | None
    min_wave_speed: float | None
    decay_rate: float | None
    equilibria: list[Equilibrium]
    sensitivity: dict[str, float | None] | None
    thresholds: dict[str, float | None]
    notes: list[str]
    _uniform: UniformModel

    @property
    def disease_free(self) -> dict[str, float | None] | None:
        return next((found.state for found in self.equilibria if found.kind == "disease-free"), None)

    @property
    def endemic(self) -> dict[str, float | None] | None:
        """The endemic state; of several, the stable one with most infection. `notes` says if it is unstable."""
        return next((found.state for found in self.equilibria if found.kind == "endemic"), None)

    @cached_property
    def r0_formula(self) -> str | None:
        """R0 in terms of the parameters, where that is compact. It takes a second, and only when asked for."""
        return r0_formula(self._uniform) if self.r0 else None

    @cached_property
    def transitions(self) -> list[dict[str, str | None]] | None:
        """The events of a stochastic run, each with its `from`, `to` and `rate`. None if the model has none."""
        return None if isinstance(self._transitions, str) else records_of(self._transitions)

    @cached_property
    def _transitions(self) -> list[Transition] | str:
        try:
            return transitions_of(self._uniform.model)
        except InputError as error:
            return f"There are no transitions for a stochastic run: {error.problem}"

    def _report(self) -> Sequence[str | Rows]:
        model = self._uniform.model
        parts: list[str | Rows] = [": ".join(filter(None, (model.name, model.description)))]
        parts += [Rows(rows)] if (rows := self._headlines()) else []
        parts += self.notes
        parts += self._equilibrium_tables() if self.equilibria else []
        if self.parameters:
            header = ["Parameter", "Value", *(["Sensitivity of R0"] if self.sensitivity else []), "Meaning"]
            parts.append(Rows([self._parameter_row(name) for name in self.parameters], header))
        if isinstance(found := self._transitions, str):
            parts.append(found)
        elif found:
            parts.append(Rows([[str(each), text_of(each.rate)] for each in found], ["Stochastic transition", "Rate"]))
        return [*parts, *([f"Source: {model.source}"] if model.source else [])]

    def _headlines(self) -> list[tuple[str, str]]:
        units, rows = self._uniform.model.units, []
        if self.r0 is not None:
            rows.append(("R0", figures(self.r0, 6) + (f" = {self.r0_formula}" if self.r0_formula else "")))
        rows += [
            (f"R0 = 1 at {name}", figures(value, 6)) for name, value in self.thresholds.items() if value is not None
        ]
        if self.growth_rate is not None:
            rate = quantity(self.growth_rate, units.time and f"per {units.time}", 6)
            if self.growth_rate:
                change = "doubles" if self.growth_rate > 0 else "halves"
                rate += f" (a trace {change} in {quantity(0.693147 / abs(self.growth_rate), plural(units.time))})"
            rows.append(("Growth rate", rate))
        if self.min_wave_speed and self.decay_rate:
            rows.append(("Minimum wave speed", quantity(self.min_wave_speed, speed_unit(self._uniform.model), 6)))
            rows.append(("Leading-edge decay", quantity(self.decay_rate, units.length and f"per {units.length}", 6)))
        return rows

    def _equilibrium_tables(self) -> list[str | Rows]:
        def value(number: float | None) -> str:
            return "rises for ever" if number is None else figures(number, 7)

        def eigenvalue(number: complex) -> str:
            return figures(number.real, 6) + (f" ± {figures(number.imag, 6)}i" if number.imag else "")

        states = [[name, *(value(found.state[name]) for found in self.equilibria)] for name in self.equilibria[0].state]
        spectra = [
            (
                f"Eigenvalues, {found.kind}",
                ";  ".join(eigenvalue(number) for number in found.eigenvalues if number.imag >= 0),
            )
            for found in self.equilibria
        ]
        return [
            Rows(states, ["Equilibrium", *(f"{found.kind} ({found.stability})" for found in self.equilibria)]),
            Rows(spectra),
        ]

    def _parameter_row(self, name: str) -> list[str]:
        index = self.sensitivity[name] if self.sensitivity else None
        indices = ["" if index is None else f"{index:+.6g}" if index else "0"] if self.sensitivity else []
        return [name, figures(self.parameters[name], 8), *indices, self._uniform.model.parameters[name].description]


def analysis_of(uniform: UniformModel, wanted: Sequence[str]) -> Analysis:
    """`wanted` are the parameters whose thresholds are to be found."""
    for name in wanted:
        with blame("threshold"):
            uniform.check_parameter(name)
    system, notes = uniform.system, [caveat] if (caveat := uniform.caveat()) else []

    def attempt(find: Callable[..., Found], *arguments: Any) -> Found | None:
        try:
            return find(*arguments)
        except DoesNotExist as reason:
            notes.extend({str(reason)} - set(notes))
            return None

    r0 = growth = wave = None
    equilibria = []
    if (state := attempt(lambda: uniform.disease_free)) is None:
        notes[-1] += " Without that state there is no R0, growth rate or wave speed."
    else:
        equilibria += [] if moving(system, state) else [describe(system, state, "disease-free")]
        r0 = attempt(reproduction_number, system, state)
        growth = attempt(lambda: max(block.growth_rate for block in blocks(system, state)))
        wave = attempt(leading_block, uniform)
        notes += filter(None, [doubt_about(system, state)])
    endemic = endemic_states(system, state)
    equilibria += [describe(system, found, "endemic" if system.model.infected else "steady") for found in endemic]
    if state is not None and not endemic:
        outcome = (
            "a trace of infection dies out" if growth and growth < 0 else "an outbreak may burn out or never settle"
        )
        notes.append(f"No endemic equilibrium was found: {outcome}.")
    if endemic and (first := equilibria[-len(endemic)]).stability == "unstable":
        notes.append(f"The {first.kind} state is unstable, so a run will not settle there. It may go round in cycles.")

    return Analysis(
        parameters=uniform.parameters,
        r0=r0,
        growth_rate=growth,
        min_wave_speed=wave.speed if wave else None,
        decay_rate=wave.decay_rate if wave else None,
        equilibria=equilibria,
        sensitivity={name: sensitivity_index(uniform, name, r0) for name in uniform.parameters} if r0 else None,
        thresholds={name: None if r0 is None else attempt(find_threshold, uniform, name) for name in wanted},
        notes=notes,
        _uniform=uniform,
    )
