"""Makes a field of an attribute of districts, or of a column of a table that is joined to them."""

import numpy as np

from rdsim.errors import InputError
from rdsim.formatting import listed
from rdsim.inputs.tables.amounts import read_counts
from rdsim.inputs.tables.reading import read_sheet
from rdsim.inputs.tables.sheet import Sheet
from rdsim.planning.data_files import DataFiles
from rdsim.scenario.sources import DistrictValues


def district_field(field: DistrictValues, files: DataFiles) -> np.ndarray:
    districts, values = files.districts(field), _values(field, files)
    if (empty := np.flatnonzero(np.isnan(values) & (districts.inside > 1e-6))).size and field.fill is None:
        features = files.features(field)
        names = features.labels(next(iter(field.join or [features.naming_attribute()])))
        raise InputError(
            f"{empty.size:,} of the {len(values):,} features of '{field.file}' have no value in "
            f"'{field.column or field.attribute}': {listed([names[n] for n in empty])}. "
            "Say what belongs there with `fill`, such as fill = 0."
        )
    values = np.where(np.isnan(values), field.fill or 0.0, values)
    return files.field(field, values)


def _values(field: DistrictValues, files: DataFiles) -> np.ndarray:
    """For each selected feature; NaN where there is none."""
    features = files.features(field)
    if field.attribute:
        sheet = features.as_sheet(field.attribute)
        return _numbers(sheet, sheet.header[0], field)

    assert field.join and field.column
    sheet = read_sheet(field.table, [field.column, *field.join.values()], field.sheet)
    numbers, rows = (
        _numbers(sheet, sheet.column([field.column]), field),
        files.districts_of_rows(field, sheet, field.join),
    )
    repeated = rows >= 0
    repeated[np.unique(rows, return_index=True)[1]] = False
    problem = "'{}' is in an earlier row too. Keep one row for each district, or join by a further column."
    sheet.refuse(repeated, sheet.column([next(iter(field.join.values()))]), problem)
    values = np.full(len(features.shapes), np.nan)
    values[rows[rows >= 0]] = numbers[rows >= 0]
    return values


def _numbers(sheet: Sheet, heading: str, field: DistrictValues) -> np.ndarray:
    if field.per:
        return read_counts(sheet, heading)
    numbers = sheet.numbers(heading, wary=True)
    problem = "{} looks like a mark for a missing value. Leave it empty instead, and give a `fill`."
    stands_out = (numbers < 0) | (numbers > 100 * np.median(np.nan_to_num(np.abs(numbers))))
    sheet.refuse(np.isin(np.abs(numbers), (999, 9999, 99999, 999999)) & stands_out, heading, problem)
    return numbers
