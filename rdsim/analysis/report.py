"""What `rdsim.analyze` returns, and how it prints: equilibria, R0, sensitivity, wave speed and patterns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from rdsim.errors import InputError
from rdsim.formatting import figures, plural, quantity
from rdsim.model.model import speed_unit
from rdsim.model.parser import text_of
from rdsim.model.transitions import Transition, records_of, transitions_of
from rdsim.report import Readable, Rows
from rdsim.theory.equilibria import Equilibrium, Kind
from rdsim.theory.habitat import Habitat
from rdsim.theory.r0.formula import r0_formula

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, repr=False, kw_only=True)
class Analysis(Readable):
    """What a model's equations say without a run: its equilibria, R0, minimum wave speed and Turing patterns.

    What does not exist is None, and `notes` says why.
    """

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
        landscape = self._habitat.landscape
        if self._ground is None or landscape is None or self.growth_rate is None:
            return None
        return self._on_map(landscape.persistence).rename("persistence")

    @property
    def _map(self) -> "xarray.Dataset":
        assert self._ground is not None
        return self._ground()

    def _on_map(self, values: object) -> "xarray.DataArray":
        """A map of some values, of which there is one for each cell of land."""
        cells = self._map[self._habitat.model.compartments[0]][0].drop_vars(["time", "date"], errors="ignore")
        cells = cells.astype(float).drop_attrs(deep=False)
        cells.data[cells.notnull().values] = values
        return cells

    @property
    def disease_free(self) -> dict[str, float | None] | None:
        """The steady state without infection."""
        return self._first_state("disease-free")

    @property
    def endemic(self) -> dict[str, float | None] | None:
        """The endemic state; of several, the stable one with most infection. `notes` says if it is unstable."""
        return self._first_state("endemic")

    def _first_state(self, kind: Kind) -> dict[str, float | None] | None:
        return next((found.state for found in self.equilibria if found.kind == kind), None)

    @cached_property
    def r0_formula(self) -> str | None:
        """R0 in terms of the parameters, where that is compact. It takes a second, and only when asked for."""
        if not self.r0 or self._habitat.theory:
            return None
        uniform = self._habitat.uniform
        return r0_formula(uniform.system, uniform.disease_free)

    @cached_property
    def transitions(self) -> list[dict[str, str | None]] | None:
        """The events of a stochastic run, each with its `from`, `to` and `rate`. None if the model has none."""
        return None if isinstance(self._transitions, InputError) else records_of(self._transitions)

    @cached_property
    def _transitions(self) -> list[Transition] | InputError:
        """The model's transitions, or else why it has none."""
        try:
            return transitions_of(self._habitat.model)
        except InputError as error:
            return error

    def _report(self) -> Sequence[str | Rows]:
        model = self._habitat.model
        parts: list[str | Rows] = [": ".join(filter(None, (model.name, model.description)))]
        headlines = [*self._r0_rows(), *self._growth_rows(), *self._speed_rows(), *self._turing_rows()]
        if headlines:
            parts.append(Rows(headlines))
        parts += self.notes
        if self.equilibria:
            parts += [_states_table(self.equilibria), _eigenvalues_table(self.equilibria)]
        if self.parameters:
            parts.append(self._parameters_table())
        if isinstance(self._transitions, InputError):
            if not model.signed:
                parts.append(f"There are no transitions for a stochastic run: {self._transitions.problem}")
        elif self._transitions:
            rows = [[str(each), text_of(each.rate)] for each in self._transitions]
            parts.append(Rows(rows, ["Stochastic transition", "Rate"]))
        if model.source:
            parts.append(f"Source: {model.source}")
        return parts

    def _r0_rows(self) -> list[tuple[str, str]]:
        rows = []
        if self.r0 is not None:
            formula = f" = {self.r0_formula}" if self.r0_formula else ""
            rows.append(("R0", figures(self.r0, 6) + formula))
        event = "R0 = 1" if self._habitat.model.infected else "Patterns begin"
        digits = 6 if self.r0 else 7
        for name, value in self.thresholds.items():
            if value is not None:
                rows.append((f"{event} at {name}", figures(value, digits)))
        return rows

    def _growth_rows(self) -> list[tuple[str, str]]:
        if self.growth_rate is None:
            return []
        unit = self._habitat.model.units.time
        rate = quantity(self.growth_rate, _per(unit), 6)
        if self.growth_rate:
            change = "doubles" if self.growth_rate > 0 else "halves"
            rate += f" (a trace {change} in {quantity(0.693147 / abs(self.growth_rate), plural(unit))})"
        return [("Growth rate", rate)]

    def _speed_rows(self) -> list[tuple[str, str]]:
        """The minimum wave speed, for each direction where those differ in the digits shown, and the decay rate."""
        model = self._habitat.model
        unit = speed_unit(model)
        speeds = {way: speed for way, speed in (self.directional_speeds or {}).items() if speed is not None}
        ways = list(speeds)[: 2 * self._habitat.typical.dimensions]  # that the domain has
        rows = []
        if _differ(speeds[way] for way in ways):
            rows += [(f"Minimum wave speed, {way}", quantity(speeds[way], unit, 7)) for way in ways]
        elif _differ(speeds.values()):
            rows.append(("Minimum wave speed", quantity(speeds[ways[0]], unit, 7)))
        elif self.min_wave_speed is not None:
            rows.append(("Minimum wave speed", quantity(self.min_wave_speed, unit, 6)))
        if self.decay_rate:
            rows.append(("Leading-edge decay", quantity(self.decay_rate, _per(model.units.length), 6)))
        return rows

    def _turing_rows(self) -> list[tuple[str, str]]:
        if not self.turing:
            return []
        units = self._habitat.model.units
        return [
            ("Turing wavelength", quantity(self.turing["wavelength"], units.length, 6)),
            ("Wavenumber", quantity(self.turing["wavenumber"], _per(units.length), 6)),
            ("Growth of the pattern", quantity(self.turing["growth_rate"], _per(units.time), 6)),
        ]

    def _parameters_table(self) -> Rows:
        header = ["Parameter", "Value", "Meaning"]
        if self.sensitivity:
            header.insert(2, "Sensitivity of R0")
        rows = []
        for name, value in self.parameters.items():
            row = [name, figures(value, 8), self._habitat.model.parameters[name].description]
            if self.sensitivity:
                row.insert(2, _index_text(self.sensitivity[name]))
            rows.append(row)
        return Rows(rows, header)


def _states_table(equilibria: list[Equilibrium]) -> Rows:
    """A row for each compartment, and a column for each equilibrium."""
    rows = []
    for name in equilibria[0].state:
        values = [found.state[name] for found in equilibria]
        rows.append([name, *("rises for ever" if value is None else figures(value, 7) for value in values)])
    return Rows(rows, ["Equilibrium", *(f"{found.kind} ({found.stability})" for found in equilibria)])


def _eigenvalues_table(equilibria: list[Equilibrium]) -> Rows:
    """A row for each equilibrium, in which a complex pair is written once."""
    kinds = [found.kind for found in equilibria]
    rows = []
    for n, found in enumerate(equilibria, start=1):
        label = f"Eigenvalues, {found.kind}"
        if kinds.count(found.kind) > 1:
            label += f" {n}"
        texts = [_eigenvalue_text(number) for number in found.eigenvalues if number.imag >= 0]
        rows.append((label, ";  ".join(texts)))
    return Rows(rows)


def _eigenvalue_text(number: complex) -> str:
    imaginary = f" ± {figures(number.imag, 6)}i" if number.imag else ""
    return figures(number.real, 6) + imaginary


def _index_text(index: float | None) -> str:
    if index is None:
        return ""
    return f"{index:+.6g}" if index else "0"


def _differ(speeds: Iterable[float]) -> bool:
    """Whether some speeds are not all the same to six figures."""
    return len({figures(speed, 6) for speed in speeds}) > 1


def _per(unit: str) -> str:
    return f"per {unit}" if unit else ""
