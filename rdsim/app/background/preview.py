"""Makes the preview of a planned scenario: its map, equations and totals before any run."""

from dataclasses import replace

import numpy as np

from rdsim.app.background.messages import Point, Preview
from rdsim.formatting import figures
from rdsim.planning.events.introductions import PlacedIntroduction
from rdsim.planning.plan import Plan
from rdsim.results.recorder import blank_result
from rdsim.scenario.contents import numbered
from rdsim.scenario.schema import Scenario
from rdsim.viz.equations import typeset
from rdsim.viz.style import HOSTS
from rdsim.viz.views.film import Film, reduced
from rdsim.viz.views.run import RunView


def preview_of(scenario: Scenario, plan: Plan) -> Preview:
    """All that the page shows of a scenario before it is run."""
    grid = plan.grid
    zones = plan.header.zones
    return Preview(
        film=_starting_map(plan),
        equations=typeset(plan.model),
        spacing=grid.spacing,
        crs=grid.region.crs.to_wkt() if grid.region else None,
        districts=list(zones.names) if zones else [],
        district_of_cell=zones.index if zones else None,
        cases=_listed_cases(scenario, plan),
        end=plan.time.end,
        totals=_totals(plan),
    )


def empty_film(plan: Plan, times: list[float], layer: str) -> Film:
    """A film on the plan's map that has these times, and no frames yet."""
    result = blank_result(plan.header, times, has_fields=False)
    return Film.empty(RunView(result, plan.model, layer), layer)


def _starting_map(plan: Plan) -> Film:
    """One frame: of the first compartment that starts unevenly, or else of bare land."""
    grid = plan.grid
    names = plan.model.compartments
    uneven = [n for n in range(len(names)) if np.ptp(plan.initial[n]) > 0]
    film = empty_film(plan, [0.0], names[uneven[0] if uneven else 0])
    values = plan.initial[uneven[0]] if uneven else 0.0
    film.add(reduced(np.where(grid.land, grid.spread(values), np.nan)))
    film.scale = replace(film.scale, colours=HOSTS)
    film.legend = f"{film.legend}, at the start" if uneven else None
    return film


def _totals(plan: Plan) -> list[str]:
    """The number in each compartment that has any at the start, in words. Proportions have none."""
    grid = plan.grid
    model = plan.model
    if model.units.compartments != "density":
        return []
    totals = []
    for name, field in zip(model.compartments, plan.initial, strict=True):
        amount = float(grid.spread(field)[grid.land].sum()) * grid.cell_area
        if amount:
            totals.append(f"{figures(amount, 5)} {model.labels.get(name, name)}")
    return totals


def _listed_cases(scenario: Scenario, plan: Plan) -> list[Point]:
    """The places of the first cases that come from tables."""
    entries = numbered("introductions", scenario.introductions)
    keys_of_tables = tuple(key for key, entry in entries if hasattr(entry, "table"))
    spacing = plan.grid.spacing
    places = set()
    for stop in plan.stops:
        for impulse in stop.impulses:
            if isinstance(impulse, PlacedIntroduction) and impulse.key.startswith(keys_of_tables):
                row, column = np.mean(impulse.reached, axis=1)
                places.add((float(column + 0.5) * spacing, float(row + 0.5) * spacing))
    return list(places)
