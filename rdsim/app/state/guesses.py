"""Guesses at what a model's names stand for, with which a form starts. The page shows each, and the user can change it.

A model file has no key for a parameter's unit or a compartment's role, so two of these go by its author's words.
"""

from typing import Any

from rdsim.model.model import Model


def first_infected(model: Model) -> str:
    """The compartment for first cases. Of several species, the last is the one that carries the disease."""
    if len(model.new_infections) > 1:
        return list(model.new_infections)[-1]
    return [*model.infected, *model.compartments][0]


def vaccination(model: Model) -> tuple[str, str | None]:
    """The compartment to vaccinate, and that of the vaccinated if there is one."""
    healthy = [name for name in model.compartments if name not in model.infected] or list(model.compartments)
    for name in healthy:
        if name.startswith("V") or "vaccin" in model.labels.get(name, ""):
            same_species = f"S{name[1:]}"
            return same_species if same_species in healthy else healthy[0], name
    return healthy[0], None


def census_parameter(model: dict[str, Any]) -> str | None:
    """The parameter that a census sets, from the keys of a model: K, if that is described as a density."""
    entry = model.get("parameters", {}).get("K")
    description = entry.get("description", "") if isinstance(entry, dict) else ""
    return "K" if "per km²" in description else None
