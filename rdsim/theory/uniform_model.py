"""A model with one value for each parameter, the same everywhere and always: medians, and means over a season."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rdsim.errors import InputError, suggest
from rdsim.model.model import Model
from rdsim.model.system import System, bind
from rdsim.theory.disease_free import disease_free
from rdsim.theory.varying.periods import averaged, cuts_of, period_of, repeats_after

INTERVENTIONS = "interventions"
"""The entry of `TypicalValues.left_out` for a scenario that has any. Result files hold it, so it cannot change."""


@dataclass(frozen=True)
class TypicalValues:
    """What theory needs to know of a scenario without its map.

    A result file records it. Those of early releases have only the first four fields.
    """

    parameters: Mapping[str, float | str]  # overrides of the model's, with the median of whatever varies
    surroundings: Mapping[str, float]
    initial: Mapping[str, float]
    varying: tuple[str, ...]
    along_x: Mapping[str, Any] | None = None  # the overrides as they were given, if only x makes them vary
    overruled: Sequence[str] = ()  # entries of [disease_free] that the scenario starts far from
    dimensions: int = 2
    start: Sequence[float] | None = None  # the mean of each compartment, in a model without infection
    length: float | None = None  # of the domain along x
    left_out: tuple[str, ...] = ()  # the names of what else bears on a front, such as INTERVENTIONS
    periods: Mapping[str, float] = field(default_factory=dict)  # that were given, in t and in x


@dataclass(frozen=True)
class UniformModel:
    """A model at its typical values, which is what the theory of a well-mixed population works on."""

    model: Model
    typical: TypicalValues

    @cached_property
    def seasonal(self) -> System:
        """The system with its rates as they depend on t."""
        return bind(self.model, self.typical.parameters, self.typical.surroundings)

    @cached_property
    def period(self) -> float | None:
        """The period of the rates in t: None if nothing depends on t, and infinity if they do not repeat."""
        seen = period_of(self.seasonal, self.typical.varying)
        if seen and seen < math.inf and not self.typical.varying and repeats_after(self.seasonal, seen / 2):
            seen /= 2  # as of sin² and |sin|
        return self.typical.periods.get("t", seen) if seen else None

    @cached_property
    def seasons(self) -> np.ndarray | None:
        """The ends of the smooth pieces of one period in t, or None if there is no period."""
        if self.period is None or self.period == math.inf:
            return None
        return cuts_of(self.seasonal, self.period).ends

    @cached_property
    def system(self) -> System:
        """The system with its rates averaged over a period. Those that do not repeat are taken at t = 0."""
        return self.seasonal if self.seasons is None else averaged(self.seasonal, self.seasons)

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The typical value of each parameter. A mean over the seasons is rounded to hide its round-off."""
        values = self.system.values()
        if self.seasons is None:
            return {name: float(values[name]) for name in self.model.parameters}
        return {name: float(f"{values[name]:.13g}") for name in self.model.parameters}

    @cached_property
    def disease_free(self) -> np.ndarray:
        """The disease-free state. Raises DoesNotExist if there is none."""
        return disease_free(self.system, self.typical.initial)

    def check_parameter(self, name: str) -> None:
        """Refuse a name that is not one of the model's parameters."""
        if name not in self.model.parameters:
            problem = f"{self.model.name} has no parameter '{name}'. {suggest(name, self.model.parameters)}"
            raise InputError(problem, code="unknown-name")
