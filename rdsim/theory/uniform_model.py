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


@dataclass(frozen=True)
class TypicalValues:
    """What theory needs of a scenario without its map, which a result records. Early ones have four keys."""

    parameters: Mapping[str, float | str]  # overrides of the model's, with the median of whatever varies
    surroundings: Mapping[str, float]
    initial: Mapping[str, float]
    varying: tuple[str, ...]
    along_x: Mapping[str, Any] | None = None  # the overrides as they were given, if only x makes them vary
    overruled: Sequence[str] = ()  # entries of [disease_free] that the scenario starts far from
    dimensions: int = 2
    start: Sequence[float] | None = None  # the mean of each compartment, in a model without infection
    length: float | None = None  # of the domain along x
    left_out: tuple[str, ...] = ()  # what else bears on a front, in words
    periods: Mapping[str, float] = field(default_factory=dict)  # that were given, in t and in x


@dataclass(frozen=True)
class UniformModel:
    model: Model
    typical: TypicalValues

    @cached_property
    def seasonal(self) -> System:
        """The system with its rates as they depend on t."""
        return bind(self.model, self.typical.parameters, self.typical.surroundings)

    @cached_property
    def period(self) -> float | None:
        """In t: None if nothing depends on it, and infinity if that does not repeat."""
        seen = period_of(self.seasonal, self.typical.varying)
        if seen and seen < math.inf and not self.typical.varying and repeats_after(self.seasonal, seen / 2):
            seen /= 2  # as of sin² and |sin|
        return seen and self.typical.periods.get("t", seen)

    @cached_property
    def seasons(self) -> np.ndarray | None:
        """The ends of the pieces of the period."""
        return None if self.period in (None, math.inf) else cuts_of(self.seasonal, self.period or 0)[0]

    @cached_property
    def system(self) -> System:
        """Rates that do not repeat are left as they are, and so are taken at t = 0."""
        return self.seasonal if self.seasons is None else averaged(self.seasonal, self.seasons)

    @cached_property
    def parameters(self) -> dict[str, float]:
        values = self.system.values()
        if self.seasons is None:
            return {name: float(values[name]) for name in self.model.parameters}
        return {name: float(f"{values[name]:.13g}") for name in self.model.parameters}

    @cached_property
    def disease_free(self) -> np.ndarray:
        """Raises DoesNotExist if there is none."""
        return disease_free(self.system, self.typical.initial)

    def check_parameter(self, name: str) -> None:
        if name not in self.model.parameters:
            raise InputError(f"{self.model.name} has no parameter '{name}'. {suggest(name, self.model.parameters)}")
