"""Finds the cells of each intervention, from its `where`."""

from typing import NamedTuple

import numpy as np

from rdsim.domain.grid import Cells
from rdsim.errors import blame, notify
from rdsim.model.system import System
from rdsim.planning.events.campaigns import Ground, ground_of, inhabited
from rdsim.planning.events.places import Places
from rdsim.planning.events.schedule import just_after
from rdsim.planning.gridded_model import GriddedModel
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.planning.spatial.fields import inputs_of_field, place_cells
from rdsim.planning.start import Start
from rdsim.scenario.contents import numbered
from rdsim.scenario.events import CampaignTable, Intervention
from rdsim.scenario.sources import Area, JoinedArea


class PlacedIntervention(NamedTuple):
    """An entry of [[interventions]], and where it acts."""

    key: str
    entry: Intervention | CampaignTable
    cells: Cells | None  # None for everywhere, or where each row has its own
    ground: Ground | None  # of a campaign in some shapes


def place_interventions(
    gridded: GriddedModel, start: Start, files: DataFiles, after: float
) -> list[PlacedIntervention]:
    """Each of a scenario's interventions, in order, as far as it lies after a time."""
    scenario = gridded.scenario
    placed = []
    for key, written in numbered("interventions", scenario.interventions):
        entry = _remainder(written, after)
        if entry is None:
            continue
        where = entry.where
        if where is None or isinstance(where, JoinedArea):
            placed.append(PlacedIntervention(key, entry, None, None))
        elif entry.move and isinstance(where, Area) and not where.buffer:
            ground = _ground_of_area(where, entry.move.source, start, files, f"{key}.where")
            placed.append(PlacedIntervention(key, entry, ground.cells, ground))
        else:
            cells = _whole_cells(where, gridded.system, files, f"{key}.where")
            placed.append(PlacedIntervention(key, entry, cells, None))
        if isinstance(written, Intervention) and min(written.time or [written.start or 0]) > scenario.time.end:
            notify("event-after-end", f"{key} comes after time.end, and has no effect.", key)
    return placed


def _remainder(entry: Intervention | CampaignTable, after: float) -> Intervention | CampaignTable | None:
    """An entry without its campaigns up to a time, or None if it is over. A table uses no parameter, and stays."""
    if isinstance(entry, CampaignTable):
        return entry
    if entry.move is None:
        return None if entry.end is not None and entry.end <= after else entry
    times = tuple(time for time in entry.time if time > just_after(after))
    if len(times) == len(entry.time):
        return entry
    return entry.model_copy(update={"time": times}) if times else None


def _whole_cells(where: object, system: System, files: DataFiles, key: str) -> Cells:
    inputs = inputs_of_field(where, system)
    return files.memo.recall(("cells", key), inputs, lambda: place_cells(where, files, system, key))


def _ground_of_area(area: Area, compartment: str, start: Start, files: DataFiles, key: str) -> Ground:
    """A campaign in some polygons reaches their share of each cell's animals."""
    from rdsim.domain.shapes_on_grid import area_of, projected  # Only maps need these.

    def work_out() -> Ground:
        shape = area_of(projected(files.features(area), files.grid), 0.0)
        place = files.exact(np.array([shape]), area.file)
        if not place.inside[0]:
            notify("place-empty", f"{key} covers none of the domain. Is it of another place?")
            return Ground.of_cells((np.zeros(0, np.int32), np.zeros(0, np.int32)))
        return ground_of(Places(place, np.array([0])), inhabited(place, compartment, start, files), files)

    with blame(key):
        return files.memo.recall(("ground", key), (area, compartment, start), work_out)
