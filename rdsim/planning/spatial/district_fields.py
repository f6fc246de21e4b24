"""Makes a field of an attribute of districts, or of a column of a table that is joined to them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rdsim.errors import InputError
from rdsim.formatting import listed
from rdsim.inputs.tables.columns.amounts import read_counts
from rdsim.inputs.tables.columns.numbers import Quantity, read_numbers
from rdsim.inputs.tables.reading import read_sheet
from rdsim.inputs.tables.sheet import Column
from rdsim.inputs.tables.summary import summarise
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.scenario.sources import DistrictValues

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from rdsim.domain.districts import Districts


class FieldByDistrict(NamedTuple):
    """A field that is given for each district, before its `scale`."""

    table: DistrictValues
    districts: "Districts"
    values: np.ndarray  # of each district; of a count, its density
    cells: np.ndarray  # the value in each cell of land


def district_field(table: DistrictValues, files: DataFiles, key: str) -> FieldByDistrict:
    """The field that a scenario gives at `key`. It is read only once."""
    return files.memo.recall(("by district", key), table, lambda: _district_field(table, files))


def _district_field(table: DistrictValues, files: DataFiles) -> FieldByDistrict:
    districts = files.districts(table)
    values = _values(table, files)
    empty = np.flatnonzero(np.isnan(values) & (districts.inside > 1e-6))
    if empty.size and table.fill is None:
        features = files.features(table)
        names = features.labels(next(iter(table.join or [features.naming_attribute()])))
        raise InputError(
            f"{empty.size:,} of the {len(values):,} features of '{table.file}' have no value in "
            f"'{table.column or table.attribute}': {listed([names[n] for n in empty])}. "
            "Say what belongs there with `fill`, such as fill = 0."
        )
    values = np.where(np.isnan(values), table.fill or 0.0, values)
    if table.per:
        return FieldByDistrict(table, districts, districts.densities(values), districts.density(values))
    return FieldByDistrict(table, districts, values, districts.mean(values, table.fill))


def _values(field: DistrictValues, files: DataFiles) -> np.ndarray:
    """The value of each selected feature, or NaN where there is none."""
    features = files.features(field)
    if field.attribute:
        return _numbers(features.as_column(field.attribute, field.options()), field)

    assert field.join and field.column
    sheet = read_sheet(field.table, field.options(), [field.column, *field.join.values()])
    column = sheet.column([field.column])
    numbers = _numbers(column, field)
    districts = files.districts_of_rows(field, sheet, field.join)
    is_used = districts >= 0
    _refuse_repeats(sheet.column([next(iter(field.join.values()))]), districts)

    names, reading = files.district_names(field, districts, field.join)
    what = "count" if field.per else "value"
    reading += f" {what.capitalize()}s are from '{column.heading}'."
    summarise(sheet, is_used, {"district": names, what: numbers}, reading, amounts=numbers if field.per else None)
    values = np.full(len(features.shapes), np.nan)
    values[districts[is_used]] = numbers[is_used]
    return values


def _refuse_repeats(names: Column, districts: np.ndarray) -> None:
    """Refuse a row whose district an earlier row has. Rows that are left out have the district −1."""
    first_rows = np.unique(districts, return_index=True)[1]
    is_repeat = districts >= 0
    is_repeat[first_rows] = False
    problem = "'{}' is in an earlier row too. Keep one row for each district, or join by a further column."
    names.refuse(is_repeat, problem)


def _numbers(column: Column, field: DistrictValues) -> np.ndarray:
    """A column's counts or values. A value such as −9999, which stands for a missing one, is refused."""
    if field.per:
        return read_counts(column)
    numbers = read_numbers(column, Quantity.VALUE)
    stands_out = (numbers < 0) | (numbers > 100 * np.median(np.nan_to_num(np.abs(numbers))))
    is_mark = np.isin(np.abs(numbers), (999, 9999, 99999, 999999)) & stands_out
    column.refuse(is_mark, "{} looks like a mark for a missing value. Leave it empty instead, and give a `fill`.")
    return numbers
