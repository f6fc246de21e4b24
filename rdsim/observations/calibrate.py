"""The diffusion coefficient that makes a model's wave as fast as an observed one."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.errors import InputError, blame
from rdsim.formatting import figures, listed, quantity
from rdsim.inputs.tables.options import TableOptions, crs_name, decimal_mark, header_rows
from rdsim.inputs.tables.reading import table_source
from rdsim.inputs.text import local_path
from rdsim.model.model import speed_unit
from rdsim.observations.cases import Districts, read_cases
from rdsim.observations.front_fit import FEWEST_PLACES, observe
from rdsim.planning.habitat import Source, habitat_of
from rdsim.report import Readable, Rows
from rdsim.theory.demographic_noise import ENOUGH, effective_hosts
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.habitat import Habitat
from rdsim.theory.sensitivity import nearest_root
from rdsim.theory.wave_speed import COMPASS
from rdsim.units import DAYS, KILOMETRES, size_of

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, repr=False, kw_only=True)
class Calibration(Readable):
    """In the model's units, with 95% intervals. What could not be found is None, and `notes` says why."""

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
        model, rows = self._habitat.model, []
        unit = speed_unit(model)
        for label, value, interval, its_unit in (
            ("Observed speed", self.observed_speed, self.interval, unit),
            ("Diffusion coefficient", self.diffusion, self.diffusion_interval, unit.replace("/", "²/")),
        ):
            if value and interval:
                rows.append([label, quantity(value, its_unit), f"95% interval {' to '.join(map(figures, interval))}"])
        if self.km_per_year and unit != "km/year":
            rows.insert(1, ["", quantity(self.km_per_year, "km/year"), ""])
        return [f"{model.name}, calibrated", *([Rows(rows)] if rows else []), *self.notes]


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
    habitat, source = habitat_of(model, parameters), table_source(cases)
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
    units, districts = (
        habitat.model.units,
        Districts(Path(local_path(places)).expanduser(), layer, join) if places and join else None,
    )
    read = read_cases(source, options, units, districts)
    if (count := len(np.unique(read.places, axis=0))) < FEWEST_PLACES:
        raise read.sheet.error(f"it takes cases from {FEWEST_PLACES} places to see a front, and there are {count}.")

    front, thinned, outliers, rival = observe(read.places, read.days, records or ("first" if places else None))
    basis = (
        f"the first case in each of {front.places} squares" if thinned else f"first arrivals at {front.places} places"
    )
    notes = [f"This rests on {basis}. A steady front explains {front.explained:.0%} of the variation in their times."]
    notes.append(read.reading)
    if outliers.size:
        lines = listed(read.lines[outliers].tolist(), 20)
        rows = f"{read.sheet.row_word.capitalize()}{f' {lines} is' if outliers.size == 1 else f's {lines} are'}"
        notes.append(
            f"{rows} far from the other cases in time or place, and left out of the fit. Look for a slip there."
        )
    if rival and rival.is_real and not (front.is_real and abs(rival.speed / front.speed - 1) < 0.05):
        guess, other = ("a full case list", "first") if thinned else ("first arrivals", "all")
        speed_then = quantity(rival.speed * DAYS["year"], "km/year")
        notes.append(f"The rows were guessed to be {guess}. If they are not, give --records {other}: {speed_then}.")
    found: dict[str, Any] = {
        "records_used": front.places,
        "explained": front.explained,
        "notes": notes,
        "_habitat": habitat,
    }
    if not front.is_real:
        notes.insert(0, "The data show no front: the times do not rise steadily with the distance from any source.")
        notes.append("If the file holds several outbreaks, give one at a time.")
        return Calibration(**found)

    day, km = size_of(units.time, DAYS), size_of(units.length or "km", KILOMETRES)
    if day is None or km is None:
        notes.append("The model's units are not ones that rdsim knows, so it is taken to count in km and days.")
    speed, low, high = np.array([front.speed, *front.interval]) * (day or 1.0) / (km or 1.0)
    found |= {
        "observed_speed": float(speed),
        "interval": (float(low), float(high)),
        "km_per_year": front.speed * DAYS["year"],
    }
    try:
        block, factors = habitat.wave(), [_diffusion_factor(habitat, each) for each in (speed, low, high)]
    except DoesNotExist as reason:
        notes.append(f"No D gives this speed. {reason}")
        return Calibration(**found)
    uniform = habitat.uniform
    present = uniform.system.diffusivities(uniform.disease_free)[habitat.model.compartments.index(block.leader)]
    D, least, most = (float(present * factor) for factor in factors)
    name = str(habitat.model.diffusion.get(block.leader))
    is_all = name in uniform.parameters and np.isclose(_spread(habitat.changed(name, D)), speed, rtol=1e-5, atol=0)
    if is_all and not habitat.varies(name):
        notes.append(f"Use it with --set {name}={D:.3g}")
    else:
        others = ", if the others in its block change in proportion" if len(block.compartments) > 1 else ""
        notes.append(f"That is the D of {block.leader}{others}: {figures(factors[0])} times the model's.")
    notes += ["It gives that speed as the mean of east and west, and in 2-D of north and south."] * (
        habitat.drifts or (habitat.patch_period or math.inf) < math.inf
    )
    notes += filter(None, [habitat.caveat(), _chance_warning(habitat.with_diffusion_times(factors[0]))])
    return Calibration(diffusion=D, diffusion_interval=(min(least, most), max(least, most)), **found)


def _checked(name: str, validate: Callable[[Any], Any], value: Any) -> Any:
    with blame(name):
        return validate(value)


def _chance_warning(calibrated: Habitat) -> str | None:
    hosts = effective_hosts(calibrated)
    if hosts is None or hosts >= ENOUGH:
        return None
    outcome = "will be far slower than the one observed, or die out" if hosts < ENOUGH / 10 else "may be much slower"
    return (
        f"Warning: this D is for deterministic runs. At the model's density the front's leading edge has in effect "
        f"{figures(hosts, 2)} hosts, and it takes about {ENOUGH} to keep that speed in whole individuals. So a "
        f"stochastic front {outcome}. For stochastic runs, check the density, and then raise D until `rdsim speed` of "
        "several runs with --stochastic gives the observed speed, at the spacing that you will use."
    )


def _spread(habitat: Habitat) -> float:
    """The mean speed over the directions that the domain has, or NaN."""
    speeds = [habitat.speed(way)[0] for way in list(COMPASS.values())[: 2 * habitat.typical.dimensions]]
    return float(np.mean(np.array(speeds, float)))


def _diffusion_factor(habitat: Habitat, speed: float) -> float:
    """Multiplying every D by k stretches space and multiplies the speed by √k, unless patches or a flow set a scale."""
    factor: float | None = (speed / _spread(habitat)) ** 2 if _spread(habitat) else None
    if factor and math.isfinite(factor) and (habitat.drifts or (habitat.patch_period or math.inf) < math.inf):
        factor = nearest_root(lambda k: _spread(habitat.with_diffusion_times(k)) / speed - 1, factor, is_dear=True)
    if factor is None:
        raise DoesNotExist("On these patches, or in this flow, the model's wave never has it.")
    return factor
