"""A model with one value for each parameter, the same everywhere. This is what theory works on."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rdsim.errors import InputError, suggest
from rdsim.formatting import figures
from rdsim.model.expression import names_in
from rdsim.model.model import Model
from rdsim.model.system import System, bind
from rdsim.theory.disease_free import DoesNotExist, disease_free
from rdsim.theory.equilibria import moving
from rdsim.theory.wave_speed import Block, blocks


@dataclass(frozen=True)
class TypicalValues:
    """The one set of values that stands for a whole map in theory: the median of whatever varies."""

    parameters: Mapping[str, float | str]  # overrides of the model's
    surroundings: Mapping[str, float]
    initial: Mapping[str, float]
    varying: tuple[str, ...]


@dataclass(frozen=True)
class UniformModel:
    model: Model
    typical: TypicalValues

    @cached_property
    def system(self) -> System:
        return bind(self.model, self.typical.parameters, self.typical.surroundings)

    @cached_property
    def parameters(self) -> dict[str, float]:
        values = self.system.values()
        return {name: float(values[name]) for name in self.model.parameters}

    @cached_property
    def disease_free(self) -> np.ndarray:
        """Raises DoesNotExist if there is none."""
        return disease_free(self.system, self.typical.initial)

    def changed(self, values: Mapping[str, float]) -> "UniformModel":
        return UniformModel(self.model, replace(self.typical, parameters={**self.typical.parameters, **values}))

    def check_parameter(self, name: str) -> None:
        if name not in self.model.parameters:
            raise InputError(f"{self.model.name} has no parameter '{name}'. {suggest(name, self.model.parameters)}")

    def caveat(self) -> str | None:
        """What theory had to simplify, such as values that are not the same everywhere and always."""
        remarks = []
        if self.typical.varying:
            values = {**self.typical.surroundings, **self.system.values()}
            used = ", ".join(f"{name} = {figures(values[name], 6)}" for name in self.typical.varying)
            remarks.append(
                f"Some values vary over the domain. These were used (medians, or 0 without a domain): {used}."
            )
        if any("t" in names_in(expression) for expression in (*self.system.variables.values(), *self.system.equations)):
            remarks.append("Some rates depend on t. Their values at t = 0 were used.")
        with suppress(DoesNotExist):
            if names := moving(self.system, self.disease_free):
                remarks.append(
                    f"The disease-free values that were given are not a steady state, as {' and '.join(names)} would "
                    "change from them. R0, the growth rate and the speed hold only at those values."
                )
        return " ".join(remarks) or None


def leading_block(uniform: UniformModel) -> Block:
    """The block of infected compartments that sets the speed. Raises DoesNotExist unless it has one."""
    block = blocks(uniform.system, uniform.disease_free)[0]
    if block.growth_rate <= 0:
        raise DoesNotExist(
            "A trace of infection does not grow (R0 is not above 1), so no wave can start from one, "
            "and linear theory gives no speed."
        )
    if block.speed is None:
        carriers = " and ".join(block.compartments)
        raise DoesNotExist(f"Infection grows where it is, but there is no wave, as {carriers} cannot move (D = 0).")
    return block


def analytic_speed(uniform: UniformModel) -> tuple[float | None, str | None]:
    """The minimum wave speed, or else why there is none."""
    try:
        return leading_block(uniform).speed, None
    except DoesNotExist as reason:
        return None, str(reason)
