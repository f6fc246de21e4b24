"""Tells the pixels that have no value, whether or not the raster says how it marks them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rdsim.errors import InputError, notify

# As GIS programs and people mark missing values. Anything beyond 1e19 is one too, such as the end of float32.
_MARKS = (-999, -999.9, -9999, -9999.9, -99999, -999999, -9999999, -32768, -32767, -(2**31), 1 - 2**31)
_MARKS_IF_REPEATED = (9999, 99999, 999999, 32767, 65535, 2**31 - 1, 2**32 - 1)  # A count could be one by chance.
_PERHAPS_MARKS = (-99, -99.9, -127, -128, 255, 999)


def masked(band: np.ma.MaskedArray, nodata: Sequence[float] | None) -> np.ma.MaskedArray:
    """Pixels with a mask over those that are not finite, or that hold one of the `nodata` marks."""
    band = np.ma.masked_invalid(band)
    for mark in nodata or ():
        band[_equal(band.data, mark)] = np.ma.masked
    return band


def check_marks(values: np.ndarray, path: Path, *, counts: bool) -> None:
    """Refuse a value that is surely a mark for missing data, and name one that may be."""
    if not values.size:
        return
    for extreme in {values.min(), values.max()}:
        others = values[values != extreme]
        repeats = values.size - others.size
        usual = np.abs(others).max(initial=0)
        sure = [*_MARKS]
        if repeats > 1 and others.size:
            sure += _MARKS_IF_REPEATED
        advice = (
            f"'{path}' has {extreme:.10g} in {repeats:,} of its pixels over the domain, which looks like a mark for "
            f"missing data. If it is, add nodata = {extreme:.10g}. If every value is real, add nodata = []."
        )
        if abs(extreme) >= 1e19 or (counts and extreme < 0) or (_among(extreme, sure) and _apart(extreme, others)):
            raise InputError(advice, code="missing-key")
        if _among(extreme, _PERHAPS_MARKS) and repeats > 1 and abs(extreme) > 2 * usual > 0:
            notify("nodata-suspected", advice)


def _apart(extreme: float, others: np.ndarray) -> bool:
    """Whether nothing leads up to a value. Another mark, such as −9999 beside −32768, does not count."""
    near = others[np.abs(others - extreme) < 0.5 * abs(extreme)]
    return all(_among(value, (*_MARKS, *_MARKS_IF_REPEATED)) for value in np.unique(near)[:3])


def _among(value: float, marks: Sequence[float]) -> bool:
    return any(_equal(value, mark) for mark in marks)


def _equal(values: np.ndarray | float, mark: float) -> np.ndarray:
    """Whether values are a mark, as typed or as float32 holds it.

    The ends of float32's range are printed to all sorts of lengths, so near enough will do for those.
    """
    if abs(mark) >= 1e19:
        return np.isclose(values, mark, rtol=1e-2, atol=0)
    return np.equal(values, mark) | np.equal(values, float(np.float32(mark)))
