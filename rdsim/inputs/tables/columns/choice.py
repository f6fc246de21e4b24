"""Chooses the one reading of a column that fits all of its cells.

No cell is read by itself. Each kind of column lists the ways in which it could be written, and each is tried on every
cell. If none fits, or two fit and disagree, the error names the rows and the key that settles it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rdsim.errors import InputError
from rdsim.inputs.tables.cells import is_blank
from rdsim.inputs.tables.sheet import Column


@dataclass(frozen=True)
class Reading:
    """One way in which a column could be written."""

    name: str  # such as "dates with the day first"
    value_of: Callable[[str], float | None]  # of a cell that is not blank; None if the cell does not fit
    setting: str = ""  # the value of the key that asks for this reading


@dataclass(frozen=True)
class Attempt:
    """A reading, tried on a column."""

    reading: Reading
    values: np.ndarray  # NaN for a blank, and for a cell that does not fit
    misfits: list[int]  # their rows


def fitting(column: Column, readings: Sequence[Reading], misfit: str) -> list[Attempt]:
    """The readings that fit every cell. If there is none, `misfit` says what is wrong with the cell {}."""
    column.check_calculated()
    attempts = [attempt(column, reading) for reading in readings]
    fits = [each for each in attempts if not each.misfits]
    if not fits:
        raise _no_reading(column, attempts, misfit)
    return fits


def the_only(column: Column, fits: Sequence[Attempt], doubt: str) -> Attempt:
    """The first of the readings that fit, if all give the same values. If not, `doubt` says so of the cell {}."""
    first, *others = fits
    differs = np.zeros(len(first.values), bool)
    for other in others:
        differs |= (other.values != first.values) & ~np.isnan(first.values)
    column.refuse(differs, doubt, "two-readings")
    return first


def attempt(column: Column, reading: Reading) -> Attempt:
    """Try one reading on every cell of a column."""
    known: dict[tuple[type, str], float | None] = {}  # Most columns repeat their cells.
    values = []
    misfits = []
    for line, cell in column.cells.items():
        key = type(cell), cell
        if key not in known:
            known[key] = math.nan if is_blank(cell) else reading.value_of(cell)
        if known[key] is None:
            misfits.append(line)
        values.append(known[key])
    return Attempt(reading, np.array(values, np.float64), misfits)


def _no_reading(column: Column, attempts: Sequence[Attempt], misfit: str) -> InputError:
    """The error for a column that no reading fits. It names the cells that fit none, or that go against most."""
    best = min(attempts, key=lambda each: len(each.misfits))
    hopeless = set.intersection(*(set(each.misfits) for each in attempts))
    if hopeless:
        return column.error(sorted(hopeless), misfit)
    rival = next(each for each in attempts if best.misfits[0] not in each.misfits)
    witness = next(line for line in rival.misfits if line not in best.misfits)
    return column.error(
        best.misfits,
        f"'{{}}' needs {rival.reading.name}, but '{column.cells[witness][:40]}' in {column.sheet.row_word} {witness} "
        f"needs {best.reading.name}. Write the whole column in one way.",
        "mixed-readings",
    )
