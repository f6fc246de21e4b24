"""Turns classes, such as those of land cover, into values, and notices values that are taken for what they are not."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rdsim.domain.rasters.band import Band
from rdsim.domain.rasters.quantity import named_quantity
from rdsim.errors import InputError, notify
from rdsim.formatting import listed

_MOST_CLASSES = 40


def reclassified(
    stored: np.ma.MaskedArray, used: np.ndarray, classes: Mapping[float, float], path: Path, *, can_fill: bool
) -> np.ma.MaskedArray:
    """The value of each pixel's class. `used` are the pixels over the domain."""
    codes, values = np.array(sorted(classes.items())).T
    index = np.searchsorted(codes, stored.data).clip(max=len(codes) - 1)
    unlisted = codes[index] != stored.data
    missing = [f"{code:g}" for code in np.unique(stored.data[unlisted & used])[:1000]]
    if missing and not can_fill:
        advice = "Add them to `classes`, or give a `fill` for all that are not listed."
        raise InputError(
            f"'{path}' also has the classes {listed(missing, 20)} over the domain. {advice}", code="fill-needed"
        )
    if missing:
        notify(
            "classes-filled", f"The classes {listed(missing, 20)} of {path} are not in `classes`, and get the `fill`."
        )
    return np.ma.masked_array(values[index], np.ma.getmaskarray(stored) | unlisted)


def check_meaning(band: Band, values: np.ndarray, path: Path) -> None:
    """Refuse values that are to be averaged, or give a notice, if they seem to be classes or counts.

    The mean of forest (10) and town (50) is no class, and a count for each pixel is no density.
    """
    codes = np.unique(values[:: max(1, values.size // 1_000_000)])
    if len(codes) <= _MOST_CLASSES and not (codes % 1).any():
        shown = listed([f"{code:g}" for code in codes], 8)
        advice = f"Give each a value, as in classes = {{ {codes[0]:g} = 0.05, … }}."
        if band.has_legend:
            raise InputError(
                f"'{path}' is a map of classes ({shown}), which cannot be averaged. {advice}", code="missing-key"
            )
        if 3 <= len(codes) <= values.size / 10:
            notify(
                "raster-could-be-classes",
                f"{path} holds only the whole numbers {shown}, which are averaged. Are they classes? {advice}",
            )
    if named_quantity(band.description) == "count":
        notify(
            "raster-could-be-counts",
            f'{path} is read as a density, though it is called a count. If it is one, add per = "cell".',
        )


def check_counts(band: Band, path: Path) -> None:
    """Give a notice if counts are called densities. Those would add up to a total wrong by the area of a pixel."""
    if named_quantity(band.description) == "density":
        notify(
            "raster-could-be-densities",
            f"{path} is read as a count for each pixel, though it is called a density. "
            'If it is one, remove per = "cell".',
        )
