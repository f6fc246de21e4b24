"""A model in the seasons and on the land that it was given. Chooses the theory that fits, and says what it left out."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rdsim.formatting import figures
from rdsim.model.expression import Apply
from rdsim.model.formula import tree
from rdsim.model.model import Model, with_expressions
from rdsim.model.system import System
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.equilibria import moving
from rdsim.theory.r0.next_generation import reproduction_number
from rdsim.theory.uniform_model import TypicalValues, UniformModel
from rdsim.theory.varying.landscape import Landscape
from rdsim.theory.varying.periodic import Periodic
from rdsim.theory.varying.periods import FIXED_TIME, Cuts, along_x, cuts_of, period_of
from rdsim.theory.wave_speed import COMPASS, EAST, Block, Direction, blocks


@dataclass(frozen=True)
class Habitat:
    """A model with its seasons and its land, which gives R0, the growth rate and the wave speed for them.

    Whatever does not exist raises DoesNotExist. With a `landscape`, R0 and the growth rate are that one's.
    """

    model: Model
    typical: TypicalValues
    landscape: Landscape | None = None
    walled: Landscape | None = None  # the scenario's own domain, where R0 is that of patches without end

    @classmethod
    def of(cls, model: Model, typical: TypicalValues) -> "Habitat":
        """The habitat of a scenario, without the entries of [disease_free] that its start overrules."""
        table = {name: value for name, value in model.disease_free.items() if name not in typical.overruled}
        return cls(model.model_copy(update={"disease_free": table}), typical)

    @cached_property
    def uniform(self) -> UniformModel:
        """The model with one typical value for each parameter."""
        return UniformModel(self.model, self.typical)

    @cached_property
    def along_x(self) -> System | None:
        """The system as a function of x, which it calls t, if it varies with nothing else."""
        overrides = self.typical.along_x
        return None if overrides is None else along_x(self.model, overrides, self.typical.surroundings)

    @cached_property
    def patch_period(self) -> float | None:
        """The distance along x after which the land repeats.

        It is None if the land is uniform, and infinity if it does not repeat at least twice in the domain.
        """
        typical = self.typical
        if not typical.varying:
            return None
        if self.along_x is None:
            return math.inf
        seen = period_of(self.along_x, [FIXED_TIME])
        if not seen:
            return None
        if "x" in typical.periods:
            return typical.periods["x"]
        fits_twice = 2 * seen <= (typical.length or math.inf) * (1 + 1e-9)
        return seen if fits_twice else math.inf

    @cached_property
    def periodic(self) -> Periodic | None:
        """The theory of seasons and periodic patches, if there are either."""
        typical = self.typical
        patches = self._cuts.ends if self._cuts else None
        seasons = self.uniform.seasons
        if seasons is None and patches is None:
            return None
        return Periodic(
            model=self.model,
            overrides=typical.parameters if patches is None else (typical.along_x or {}),
            surroundings=typical.surroundings,
            fallback=typical.initial,
            seasons=seasons,
            patches=patches,
        )

    @property
    def theory(self) -> Landscape | Periodic | None:
        """The theory that gives R0 and the growth rate, or None if the uniform model does."""
        return self.landscape or self.periodic

    @cached_property
    def r0(self) -> float:
        """The basic reproduction number."""
        return self.theory.r0 if self.theory else reproduction_number(self.uniform.system, self.uniform.disease_free)

    @cached_property
    def growth_rate(self) -> float:
        """The exponential rate at which a trace of infection grows."""
        return self.theory.growth_rate if self.theory else max(block.growth_rate for block in self.blocks())

    def blocks(self, way: Direction = EAST) -> list[Block]:
        """The blocks of infected compartments, with that first which sets the speed that way, or else grows fastest."""
        periodic = self.periodic
        has_patches = periodic is not None and periodic.patches is not None
        # Directions that have the same speed share an entry. Patches that change can travel, like a flow.
        if not (self.drifts or (has_patches and self.uniform.period)):
            way = (abs(way[0]), abs(way[1])) if has_patches else EAST
        if way not in self._blocks:
            if periodic:
                self._blocks[way] = periodic.blocks(way)
            else:
                self._blocks[way] = blocks(self.uniform.system, self.uniform.disease_free, way)
        return self._blocks[way]

    def directional_speeds(self) -> dict[str, float | None]:
        """The minimum wave speed towards each point of the compass, positive if that edge moves outward."""
        return {name: self.wave(way).speed for name, way in COMPASS.items()}

    def wave(self, way: Direction = EAST) -> Block:
        """The block that sets the speed, if there is one."""
        block = self.blocks(way)[0]
        if block.growth_rate <= 0:
            at = " at the medians" if self.patch_period == math.inf else ""
            raise DoesNotExist(
                f"A trace of infection does not grow{at} (R0 is not above 1), so no wave can start from one, "
                "and linear theory gives no speed."
            )
        carriers = " and ".join(block.compartments)
        if block.speed is None and any(map(self.uniform.system.moves, block.compartments)):
            raise DoesNotExist(
                f"Linear theory gives no speed, as D is 0 for a trace of {carriers}. `rdsim validate` measures one."
            )
        if block.speed is None:
            raise DoesNotExist(f"Infection grows where it is, but there is no wave, as {carriers} cannot move (D = 0).")
        return block

    def speed(self, way: Direction = EAST) -> tuple[float | None, str | None]:
        """The minimum wave speed, or else why there is none."""
        try:
            return self.wave(way).speed, None
        except DoesNotExist as reason:
            return None, str(reason)

    def misfit(self, spacing: float, origin: float = 0.0) -> float:
        """How far cells of this size put the border of a patch from where it is, as a share of the narrowest patch."""
        if not self.borders.size:
            return 0.0
        ends = np.r_[self.borders, self.borders[0] + self.patch_period]
        cells = (ends - origin) / spacing
        return float(round(np.abs(cells - cells.round()).max(), 7) * spacing / np.diff(ends).min())

    @property
    def borders(self) -> np.ndarray:
        """The borders of the patches in one period, where a rate jumps."""
        return self._cuts.jumps if self._cuts else np.zeros(0)

    @cached_property
    def drifts(self) -> bool:
        """Whether any compartment is carried by advection."""
        return any(map((self.along_x or self.uniform.seasonal).drifts, self.model.compartments))

    @cached_property
    def simplifications(self) -> list[str]:
        """How the model that the speed is for differs from the one that was given."""
        typical = self.typical
        remarks = []
        if self.patch_period == math.inf:
            values = {**typical.initial, **typical.surroundings, **self.uniform.system.values()}
            used = ", ".join(f"{name} = {figures(values[name], 6)}" for name in typical.varying)
            remarks.append(
                "Some values vary over the domain, so there is no single speed. The analytic one is for uniform "
                f"ground with these (medians, or 0 without a domain): {used}."
            )
        if self.uniform.period == math.inf:
            remarks.append(
                "Some rates depend on t, and were not seen to repeat. Their values at t = 0 were used. "
                "If they do repeat, give `analyze` or `validate` the period, as in --period t=365."
            )
        if typical.left_out:
            remarks.append(f"The analytic speed leaves out the {' and the '.join(typical.left_out)}.")
        return remarks

    @cached_property
    def unsteady(self) -> list[str]:
        """The compartments that would change from the disease-free values that were given for them."""
        try:
            if self.model.infected and self.theory:
                return self.theory.unsteady
            return moving(self.uniform.system, self.uniform.disease_free)
        except DoesNotExist:
            return []

    def caveat(self) -> str | None:
        """The simplifications, and any doubt about the disease-free state."""
        remarks = list(self.simplifications)
        if self.unsteady:
            remarks.append(
                f"The disease-free values that were given are not a steady state, as {' and '.join(self.unsteady)} "
                "would change from them. R0, the growth rate and the speed hold only at those values."
            )
        with suppress(DoesNotExist):
            if self.walled and self.growth_rate <= 0 < self.walled.growth_rate:
                remarks.append(
                    "In the scenario's own domain a trace does grow, as a wall shelters the patch beside it, but it "
                    f"cannot spread from there. Its rate is {figures(self.walled.growth_rate, 4)}."
                )
        return " ".join(remarks) or None

    def changed(self, name: str, value: float) -> "Habitat":
        """The habitat with another value for a parameter.

        One that varies keeps its pattern, and has this as its typical value.
        """
        present = self.uniform.parameters[name]
        if present and self.varies(name):
            return self.scaled(name, value / present)
        return self._with(name, lambda _: value)

    def scaled(self, name: str, factor: float) -> "Habitat":
        """The habitat with a parameter multiplied by a factor, everywhere and always."""

        def multiplied(old: Any) -> Any:
            return factor * old if isinstance(old, np.ndarray) else Apply("*", (factor, tree(old)))

        return self._with(name, multiplied)

    def with_diffusion_times(self, factor: float) -> "Habitat":
        """The habitat with every D multiplied by a factor, and without its landscape."""
        return Habitat(with_expressions(self.model, lambda D: Apply("*", (factor, D)), "diffusion"), self.typical)

    def varies(self, name: str) -> bool:
        """Whether a parameter depends on the place, the time or the state."""
        return name in self.typical.varying or name in self.uniform.seasonal.variables

    def _with(self, name: str, change: Callable[[Any], Any]) -> "Habitat":
        """The habitat with `change` applied to a parameter, in each form in which that is held."""

        def changed(overrides: Mapping[str, Any]) -> dict[str, Any]:
            old = overrides.get(name, self.model.parameters[name].value)
            return {**overrides, name: change(old)}

        typical = self.typical
        along_x = None if typical.along_x is None else changed(typical.along_x)
        other = Habitat(self.model, replace(typical, parameters=changed(typical.parameters), along_x=along_x))
        if self.landscape is None:
            return other
        landscape = replace(self.landscape, overrides=changed(self.landscape.overrides), seasons=other.uniform.seasons)
        return replace(other, landscape=landscape)

    @cached_property
    def _cuts(self) -> Cuts | None:
        """One period of the patches in smooth pieces, if the land repeats along x."""
        period = self.patch_period
        if self.along_x and period and period < math.inf:
            return cuts_of(self.along_x, period)
        return None

    @cached_property
    def _blocks(self) -> dict[Direction, list[Block]]:
        """The blocks that have been worked out so far, by direction."""
        return {}
