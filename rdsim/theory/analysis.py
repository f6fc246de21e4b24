"""The analysis of a model: its equilibria, R0, sensitivity, wave speed and patterns, as one report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from rdsim.errors import InputError
from rdsim.formatting import figures, plural, quantity
from rdsim.model.model import speed_unit
from rdsim.model.parser import text_of
from rdsim.model.transitions import Transition, records_of, transitions_of
from rdsim.report import Readable, Rows
from rdsim.theory.equilibria import Equilibrium
from rdsim.theory.habitat import Habitat
from rdsim.theory.r0_formula import r0_formula

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, repr=False, kw_only=True)
class Analysis(Readable):
    """What does not exist is None, and `notes` says why."""

    parameters: dict[str, float]
    r0: float | None = None
    growth_rate: float | None = None
    min_wave_speed: float | None = None
    decay_rate: float | None = None
    directional_speeds: dict[str, float | None] | None = None
    turing: dict[str, float] | None
    equilibria: list[Equilibrium]
    sensitivity: dict[str, float | None] | None = None
    thresholds: dict[str, float | None]
    notes: list[str]
    _habitat: Habitat
    _ground: "Callable[[], xarray.Dataset] | None" = None  # a result with one frame, for its map

    @cached_property
    def persistence(self) -> "xarray.DataArray | None":
        """Where a trace of infection gathers on a landscape: the principal eigenvector, with a peak of 1."""
        if not (self._ground and (landscape := self._habitat.landscape)) or self.growth_rate is None:
            return None
        return self._on_map(landscape.persistence).rename("persistence")

    @property
    def _map(self) -> "xarray.Dataset":
        assert self._ground is not None
        return self._ground()

    def _on_map(self, values: object) -> "xarray.DataArray":
        cells = self._map[self._habitat.model.compartments[0]][0].drop_vars(["time", "date"], errors="ignore")
        cells = cells.astype(float).drop_attrs(deep=False)
        cells.data[cells.notnull().values] = values
        return cells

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
        return r0_formula(self._habitat.uniform) if self.r0 and not self._habitat.theory else None

    @cached_property
    def transitions(self) -> list[dict[str, str | None]] | None:
        """The events of a stochastic run, each with its `from`, `to` and `rate`. None if the model has none."""
        return None if isinstance(self._transitions, str) else records_of(self._transitions)

    @cached_property
    def _transitions(self) -> list[Transition] | str:
        try:
            return transitions_of(self._habitat.model)
        except InputError as error:
            return f"There are no transitions for a stochastic run: {error.problem}"

    def _report(self) -> Sequence[str | Rows]:
        model = self._habitat.model
        parts: list[str | Rows] = [": ".join(filter(None, (model.name, model.description)))]
        parts += [Rows(rows)] if (rows := self._headlines()) else []
        parts += self.notes
        parts += self._equilibrium_tables() if self.equilibria else []
        if self.parameters:
            header = ["Parameter", "Value", *(["Sensitivity of R0"] if self.sensitivity else []), "Meaning"]
            parts.append(Rows([self._parameter_row(name) for name in self.parameters], header))
        if isinstance(found := self._transitions, str):
            parts += [found] * (not model.signed)
        elif found:
            parts.append(Rows([[str(each), text_of(each.rate)] for each in found], ["Stochastic transition", "Rate"]))
        return [*parts, *([f"Source: {model.source}"] if model.source else [])]

    def _headlines(self) -> list[tuple[str, str]]:
        units, rows = self._habitat.model.units, []
        if self.r0 is not None:
            rows.append(("R0", figures(self.r0, 6) + (f" = {self.r0_formula}" if self.r0_formula else "")))
        event = "R0 = 1" if self._habitat.model.infected else "Patterns begin"
        rows += [
            (f"{event} at {name}", figures(at, 7 - bool(self.r0)))
            for name, at in self.thresholds.items()
            if at is not None
        ]
        if self.growth_rate is not None:
            rate = quantity(self.growth_rate, units.time and f"per {units.time}", 6)
            if self.growth_rate:
                change = "doubles" if self.growth_rate > 0 else "halves"
                rate += f" (a trace {change} in {quantity(0.693147 / abs(self.growth_rate), plural(units.time))})"
            rows.append(("Growth rate", rate))
        unit, per_length = speed_unit(self._habitat.model), units.length and f"per {units.length}"
        speeds = {way: speed for way, speed in (self.directional_speeds or {}).items() if speed is not None}
        if len({figures(speed, 6) for speed in speeds.values()}) > 1:
            ways = list(speeds)[: 2 * self._habitat.typical.dimensions]
            ways = ways if len({figures(speeds[way], 6) for way in ways}) > 1 else ways[:1]
            rows += [
                ("Minimum wave speed" + f", {way}" * (len(ways) > 1), quantity(speeds[way], unit, 7)) for way in ways
            ]
        elif self.min_wave_speed is not None:
            rows.append(("Minimum wave speed", quantity(self.min_wave_speed, unit, 6)))
        if self.decay_rate:
            rows.append(("Leading-edge decay", quantity(self.decay_rate, per_length, 6)))
        if self.turing:
            rows.append(("Turing wavelength", quantity(self.turing["wavelength"], units.length, 6)))
            rows.append(("Wavenumber", quantity(self.turing["wavenumber"], per_length, 6)))
            rows.append(
                ("Growth of the pattern", quantity(self.turing["growth_rate"], units.time and f"per {units.time}", 6))
            )
        return rows

    def _equilibrium_tables(self) -> list[str | Rows]:
        def value(number: float | None) -> str:
            return "rises for ever" if number is None else figures(number, 7)

        def eigenvalue(number: complex) -> str:
            return figures(number.real, 6) + (f" ± {figures(number.imag, 6)}i" if number.imag else "")

        states = [[name, *(value(found.state[name]) for found in self.equilibria)] for name in self.equilibria[0].state]
        kinds = [found.kind for found in self.equilibria]
        spectra = [
            (
                f"Eigenvalues, {found.kind}" + f" {n}" * (kinds.count(found.kind) > 1),
                ";  ".join(eigenvalue(number) for number in found.eigenvalues if number.imag >= 0),
            )
            for n, found in enumerate(self.equilibria, start=1)
        ]
        return [
            Rows(states, ["Equilibrium", *(f"{found.kind} ({found.stability})" for found in self.equilibria)]),
            Rows(spectra),
        ]

    def _parameter_row(self, name: str) -> list[str]:
        index = self.sensitivity[name] if self.sensitivity else None
        indices = ["" if index is None else f"{index:+.6g}" if index else "0"] if self.sensitivity else []
        return [name, figures(self.parameters[name], 8), *indices, self._habitat.model.parameters[name].description]
