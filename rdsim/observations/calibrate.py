"""`rdsim.calibrate`: the speed of the front in real cases, and the diffusion coefficient that gives it in a model."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.errors import InputError, blame
from rdsim.formatting import figures, listed, quantity
from rdsim.inputs.tables.options import TableOptions, crs_name, decimal_mark, header_rows
from rdsim.inputs.tables.reading import table_source
from rdsim.inputs.text import local_path
from rdsim.model.model import speed_unit
from rdsim.observations.cases import Cases, Districts, read_cases
from rdsim.observations.diffusion import matching_diffusion
from rdsim.observations.front_fit import FEWEST_PLACES, Front, Observation, observe
from rdsim.planning.habitat import Source, habitat_of
from rdsim.report import Readable, Rows
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.habitat import Habitat
from rdsim.units import DAYS, KILOMETRES, size_of

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, repr=False, kw_only=True)
class Calibration(Readable):
    """The speed of the front in real cases, and the diffusion coefficient that gives it in a model.

    They are in the model's units, with 95% intervals. What could not be found is None, and `notes` says why.
    """

    observed_speed: float | None = None
    interval: tuple[float, float] | None = None
    km_per_year: float | None = None
    diffusion: float | None = None
    diffusion_interval: tuple[float, float] | None = None
    records_used: int
    explained: float
    notes: list[str]
    _habitat: Habitat

    def _report(self) -> Sequence[str | Rows]:
        model = self._habitat.model
        unit = speed_unit(model)
        length = model.units.length or "km"
        rows = []
        if self.observed_speed and self.interval:
            rows.append(_interval_row("Observed speed", self.observed_speed, self.interval, unit))
        if self.km_per_year and (length, model.units.time) != ("km", "year"):
            rows.append(["", quantity(self.km_per_year, "km/year"), ""])
        if self.diffusion and self.diffusion_interval:
            area_unit = f"{length}²/{model.units.time}" if unit else ""
            rows.append(_interval_row("Diffusion coefficient", self.diffusion, self.diffusion_interval, area_unit))
        tables = [Rows(rows)] if rows else []
        return [f"{model.name}, calibrated", *tables, *self.notes]


def calibrate(
    model: Source,
    cases: "str | os.PathLike[str] | pandas.DataFrame",
    *,
    parameters: Mapping[str, Any] | None = None,
    lon: str | None = None,
    lat: str | None = None,
    x: str | None = None,
    y: str | None = None,
    time: str | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    records: str | None = None,
    sheet: str | None = None,
    places: str | os.PathLike[str] | None = None,
    layer: str | None = None,
    join: Mapping[str, str] | None = None,
    header: int | Sequence[int] | None = None,
    decimal: str | None = None,
    crs: str | None = None,
) -> Calibration:
    """Estimate the speed of the front in a table of cases, and the D that gives it in a model.

    Args:
        lon, lat, x, y, time: The columns to use, where their headings are not the usual ones.
        length_unit, time_unit: Of planar coordinates, and of times that are numbers.
        date_order: "dmy", "mdy" or "ymd".
        records: "first" if each row is a first arrival, or "all" for a full case list. By default, a guess.
        sheet: Of a workbook, where several have the columns.
        places, layer, join: For cases known only by district: a file of shapes, and its attributes' columns.
        header: The number of the row of headings, or a list of them, where they are not found.
        decimal: "." or ",", where a number such as 1.200 leaves that open.
        crs: Of x and y, such as "EPSG:32750".
    """
    if date_order not in (None, "dmy", "mdy", "ymd") or records not in (None, "first", "all"):
        raise InputError('date_order is "dmy", "mdy" or "ymd", and records is "first" or "all".')
    if bool(places) != bool(join):
        raise InputError("give both: the file of districts, and how its attributes match columns.", "places and join")
    habitat = habitat_of(model, parameters)
    source = table_source(cases)
    options = TableOptions(
        sheet=sheet,
        header=_checked("header", header_rows, header),
        decimal=_checked("decimal", decimal_mark, decimal),
        crs=_checked("crs", crs_name, crs),
        lon=lon,
        lat=lat,
        x=x,
        y=y,
        time=time,
        length_unit=length_unit,
        time_unit=time_unit,
        date_order=date_order,
        as_flags=True,
    )
    districts = None
    if places and join:
        districts = Districts(Path(local_path(places)).expanduser(), layer, join)
        records = records or "first"
    read = read_cases(source, options, habitat.model.units, districts)
    count = len(np.unique(read.places, axis=0))
    if count < FEWEST_PLACES:
        problem = f"it takes cases from {FEWEST_PLACES} places to see a front, and there are {count}."
        raise read.sheet.error(problem, code="too-few-cases")
    observation = observe(read.places, read.days, records)
    return _calibration(habitat, observation.front, _notes_on_fit(observation, read))


def _interval_row(label: str, value: float, interval: tuple[float, float], unit: str) -> list[str]:
    low, high = interval
    return [label, quantity(value, unit), f"95% interval {figures(low)} to {figures(high)}"]


def _checked(name: str, validate: Callable[[Any], Any], value: Any) -> Any:
    """An argument as `validate` reads it, with its name in any error."""
    with blame(name):
        return validate(value)


def _notes_on_fit(observation: Observation, read: Cases) -> list[str]:
    """What the fit rests on, how the table was read, what was left out, and what another reading would give."""
    front, thinned, outliers, rival = observation
    basis = f"first arrivals at {front.places} places"
    if thinned:
        basis = f"the first case in each of {front.places} squares"
    notes = [f"This rests on {basis}. A steady front explains {front.explained:.0%} of the variation in their times."]
    notes.append(read.reading)
    if outliers.size:
        word = read.sheet.row_word.capitalize()
        lines = listed(read.lines[outliers].tolist(), 20)
        subject = f"{word} {lines} is" if outliers.size == 1 else f"{word}s {lines} are"
        notes.append(
            f"{subject} far from the other cases in time or place, and left out of the fit. Look for a slip there."
        )
    if rival and rival.is_real and not (front.is_real and abs(rival.speed / front.speed - 1) < 0.05):
        guess = "a full case list" if thinned else "first arrivals"
        other = "first" if thinned else "all"
        speed_then = quantity(rival.speed * DAYS["year"], "km/year")
        notes.append(f"The rows were guessed to be {guess}. If they are not, give --records {other}: {speed_then}.")
    return notes


def _calibration(habitat: Habitat, front: Front, notes: list[str]) -> Calibration:
    """The speed of a front in the model's units, and the D that gives it, as far as they exist."""
    found = Calibration(records_used=front.places, explained=front.explained, notes=notes, _habitat=habitat)
    if not front.is_real:
        verdict = "The data show no front: the times do not rise steadily with the distance from any source."
        return replace(found, notes=[verdict, *notes, "If the file holds several outbreaks, give one at a time."])

    units = habitat.model.units
    day = size_of(units.time, DAYS)
    km = size_of(units.length or "km", KILOMETRES)
    if day is None or km is None:
        notes = [*notes, "The model's units are not ones that rdsim knows, so it is taken to count in km and days."]
    speed, low, high = np.array([front.speed, *front.interval]) * (day or 1.0) / (km or 1.0)
    found = replace(
        found, observed_speed=float(speed), interval=(float(low), float(high)), km_per_year=front.speed * DAYS["year"]
    )
    try:
        diffusion = matching_diffusion(habitat, speed, (low, high))
    except DoesNotExist as reason:
        return replace(found, notes=[*notes, f"No D gives this speed. {reason}"])
    return replace(
        found, diffusion=diffusion.value, diffusion_interval=diffusion.interval, notes=notes + diffusion.notes
    )
