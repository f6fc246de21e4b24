"""Resamples a raster onto the cells, weighting each pixel by its overlap.

Only what is inside the outline counts, and all of that does, as the sums are taken over each cell's catchment.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.warp import Resampling, reproject
from scipy import ndimage

from rdsim.domain.catchments import BORDER, Catchments
from rdsim.domain.grid import Grid
from rdsim.domain.rasters.band import RasterOptions
from rdsim.domain.rasters.pixels import Pixels, read_pixels
from rdsim.errors import InputError, notify
from rdsim.formatting import figures


class _Sums(NamedTuple):
    """Sums over the pixels in each cell's catchment."""

    amount: np.ndarray  # of value × weight
    weight: np.ndarray  # in pixels
    area_beyond: np.ndarray  # that the raster does not reach


def raster_field(path: Path, catchments: Catchments, options: RasterOptions) -> np.ndarray:
    """The raster's mean over each cell of land or, for counts, a density that keeps the region's total."""
    grid = catchments.grid
    fill = options.fill or 0.0
    can_fill = options.fill is not None
    pixels = read_pixels(path, grid, options)
    kept = _kept_shares(pixels) if options.counts and grid.region else pixels.inside
    amounts = np.where(kept > 0, pixels.values.filled(fill), 0.0) * kept
    weights = pixels.inside if can_fill else pixels.inside * ~np.ma.getmaskarray(pixels.values)

    pixel_area = pixels.area_at(*grid.centres(), grid.spacing)
    sums = _gather(pixels, amounts, weights, catchments, pixel_area, with_islets=options.counts)
    if not can_fill:
        _refuse_gaps(sums.weight * pixel_area, grid, path)
    filled = np.zeros(len(pixel_area))  # the pixels that would lie beyond the raster
    if can_fill and not pixels.spans_domain:
        filled = sums.area_beyond * (1 / pixel_area)
    weight = sums.weight + filled
    if not options.counts:
        amount = sums.amount + filled * fill
        return np.divide(amount, weight, out=np.full_like(amount, fill), where=weight > 0)

    _report_outside(pixels, kept, path)
    count = sums.amount
    if count.any():
        count = count * (amounts.sum() / count.sum())  # GDAL's overlaps are true to a few in 10,000.
    return _as_density(count + filled * fill, weight * pixel_area, grid)


def _refuse_gaps(area_with_values: np.ndarray, grid: Grid, path: Path) -> None:
    covered = area_with_values > 1e-6 * grid.cell_area
    if not covered.all():
        raise InputError(
            f"'{path}' leaves {max(1 - covered.mean(), 0.001):.1%} of the domain uncovered or as nodata. "
            "Say what belongs there with `fill`, such as fill = 0.",
            code="fill-needed",
        )


def _kept_shares(pixels: Pixels) -> np.ndarray:
    """How much of each pixel's count is the region's: its share inside, or all of it where the data stop there too.

    People in a pixel that straddles a coast live on its land. Those in one that straddles a border may not.
    """

    def next_to(mask: np.ndarray) -> np.ndarray:
        return ndimage.binary_dilation(mask, np.ones((3, 3), bool))

    inside = pixels.inside
    is_outside = inside == 0
    has_count = pixels.values.filled(0) != 0
    is_zero = pixels.values.filled(1) == 0
    ends_the_data = next_to(is_outside) & ~next_to(is_outside & has_count)
    is_doubtful = (next_to(is_outside & is_zero) & (inside < 0.5)) | (inside < 0.1)  # A zero may be empty land.
    return np.where(ends_the_data & ~is_doubtful & ~is_outside & has_count, 1.0, inside)


def _gather(
    pixels: Pixels,
    amounts: np.ndarray,
    weights: np.ndarray,
    catchments: Catchments,
    pixel_area: np.ndarray,
    *,
    with_islets: bool,
) -> _Sums:
    """Add up the pixels' `amounts` and `weights` over each catchment.

    Without `with_islets`, a catchment leaves out those that are not beside its cell.
    """
    grid = catchments.grid
    owner = catchments.owner
    region = catchments.region

    # Whichever of pixels and cells are the finer tell better where the outline runs.
    is_coarse = np.median(pixel_area) > grid.cell_area
    layers = np.stack([amounts, weights, np.ones(amounts.shape)])
    if is_coarse:
        np.divide(layers[:2], pixels.inside, out=layers[:2], where=pixels.inside > 0)
    amount, weight, pixel_count = _overlap(pixels, layers, grid)
    reached = np.minimum(pixel_count * pixel_area[owner] / grid.cell_area, 1.0)  # the share of each cell
    if is_coarse:
        share_inside = np.minimum(1.0, region / np.maximum(reached, 1e-9))
        amount *= share_inside
        weight *= share_inside
    area_beyond = np.where(reached > 0.999 * region, 0.0, region - reached) * grid.cell_area

    within = np.isfinite(catchments.distance) if with_islets else catchments.distance < 1.5

    def by_catchment(cells: np.ndarray) -> np.ndarray:
        return np.bincount(owner[within], cells[within], len(pixel_area))

    return _Sums(by_catchment(amount), by_catchment(weight), by_catchment(area_beyond))


def _overlap(pixels: Pixels, layers: np.ndarray, grid: Grid) -> np.ndarray:
    """For each layer and each cell of the grid and its border, the sum of value × the share of the pixel in it."""
    rows, columns = grid.land.shape
    step = grid.spacing
    sums = np.zeros((len(layers), rows + 2 * BORDER, columns + 2 * BORDER))
    reproject(
        layers,
        sums,
        src_transform=pixels.transform,
        src_crs=pixels.crs.to_wkt(),
        dst_transform=rasterio.Affine(step, 0, -BORDER * step, 0, -step, (rows + BORDER) * step),
        dst_crs=pixels.grid_crs.to_wkt(),
        resampling=Resampling.sum,
    )
    return sums[:, ::-1]  # GDAL's rows run from the north, and the grid's from the south.


def _as_density(count: np.ndarray, area: np.ndarray, grid: Grid) -> np.ndarray:
    """Each catchment's count as a density in its cell.

    A catchment on the coast is larger or smaller than a cell, which must not make an even population look ragged.
    So the density that a cell shares with all its neighbours is kept as a density, scaled by one factor that keeps its
    total. What stands above that, such as a town, is kept as a count.
    """
    density = np.full(grid.land.shape, np.inf)
    density[grid.land] = np.divide(count, area, out=np.zeros_like(count), where=area > 0)
    even = ndimage.minimum_filter(density, 3)[grid.land]
    factor = (even * area).sum() / (even.sum() * grid.cell_area) if even.any() else 1.0
    return factor * even + np.maximum(count - even * area, 0.0) / grid.cell_area


def _report_outside(pixels: Pixels, kept: np.ndarray, path: Path) -> None:
    """Give notices of the count that coastal pixels add to the domain, and of the count that lies outside it."""
    values = pixels.values.filled(0.0)
    values[(values < 0) | (values >= 1e19)] = 0.0  # marks for missing data, which do no harm out there
    inside = (values * kept).sum()
    credited = (values * (kept - pixels.inside)).sum()
    if credited > 0.01 * inside:
        notify(
            "coastal-pixels-whole",
            f"Pixels of {path} that straddle the outline, with nothing beyond them, are taken for a coast and counted "
            f"whole. That adds {figures(credited, 4)} to their share by area.",
        )
    total = values.sum() if pixels.whole_sum is None else pixels.whole_sum
    outside = total - inside
    if outside > 1e-4 * inside:
        qualifier = "at least " if pixels.whole_sum is None else ""
        notify(
            "count-outside-domain",
            f"{path} counts {figures(inside, 4)} inside the domain, and {qualifier}{figures(outside, 4)} outside it, "
            "which are left out. A `buffer` takes in any just off a coast.",
        )
