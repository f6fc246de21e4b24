"""Resamples a raster onto the cells, weighting each pixel by its overlap.

Only what is inside the outline counts, and all of that does, as the sums are taken over each cell's catchment.
"""

from pathlib import Path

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


def raster_field(path: Path, catchments: Catchments, options: RasterOptions) -> np.ndarray:
    """The raster's mean over each cell of land or, for counts, a density that keeps the region's total."""
    grid, fill, counts = catchments.grid, options.fill, options.counts
    pixels = read_pixels(path, grid, options)
    known, inside = ~np.ma.getmaskarray(pixels.values), pixels.inside
    kept = _kept_shares(pixels) if counts and grid.region else inside
    amounts = np.where(kept > 0, pixels.values.filled(fill or 0.0), 0.0) * kept

    pixel_area = pixels.area_at(*grid.centres(), grid.spacing)
    weights = inside if fill is not None else inside * known
    amount, weight, beyond = _gather(pixels, amounts, weights, catchments, pixel_area, everything=counts)
    if fill is None and not (covered := weight * pixel_area > 1e-6 * grid.cell_area).all():
        raise InputError(
            f"'{path}' leaves {max(1 - covered.mean(), 0.001):.1%} of the domain uncovered or as nodata. "
            "Say what belongs there with `fill`, such as fill = 0."
        )
    beyond *= 0.0 if fill is None or pixels.spans_domain else 1 / pixel_area
    if not counts:
        weight, amount = weight + beyond, amount + beyond * (fill or 0.0)
        return np.divide(amount, weight, out=np.full_like(amount, fill or 0.0), where=weight > 0)

    _report_outside(pixels, kept, path)
    amount *= amounts.sum() / amount.sum() if amount.any() else 1.0  # GDAL's overlaps are true to a few in 10,000.
    return _as_density(amount + beyond * (fill or 0.0), (weight + beyond) * pixel_area, grid)


def _kept_shares(pixels: Pixels) -> np.ndarray:
    """How much of each pixel's count is the region's: its share inside, or all of it where the data stop there too.

    People in a pixel that straddles a coast live on its land. Those in one that straddles a border may not.
    """
    block, inside, outside = np.ones((3, 3), bool), pixels.inside, pixels.inside == 0
    counted, zero = pixels.values.filled(0) != 0, pixels.values.filled(1) == 0
    last = ndimage.binary_dilation(outside, block) & ~ndimage.binary_dilation(outside & counted, block)
    doubtful = ndimage.binary_dilation(outside & zero, block) & (inside < 0.5) | (
        inside < 0.1
    )  # A zero may be empty land.
    return np.where(last & ~doubtful & ~outside & counted, 1.0, inside)


def _gather(
    pixels: Pixels,
    amounts: np.ndarray,
    weights: np.ndarray,
    catchments: Catchments,
    pixel_area: np.ndarray,
    everything: bool,
) -> list[np.ndarray]:
    """For each catchment, the sums of `amounts` and of `weights`, and the area that lies beyond the raster.

    Unless `everything` is wanted, a catchment leaves out islets that are not beside its cell.
    """
    grid, owner, region, distance = catchments.grid, catchments.owner, catchments.region, catchments.distance

    # Whichever of pixels and cells are the finer tell better where the outline runs.
    layers = np.stack([amounts, weights, np.ones(amounts.shape)])
    if coarse := np.median(pixel_area) > grid.cell_area:
        np.divide(layers[:2], pixels.inside, out=layers[:2], where=pixels.inside > 0)
    sums = _overlap(pixels, layers, grid)
    reached = np.minimum(sums[2] * pixel_area[owner] / grid.cell_area, 1.0)
    sums[:2] *= np.minimum(1.0, region / np.maximum(reached, 1e-9)) if coarse else 1.0
    sums[2] = np.where(reached > 0.999 * region, 0.0, region - reached) * grid.cell_area
    within = np.isfinite(distance) if everything else distance < 1.5
    return [np.bincount(owner[within], cells[within], len(pixel_area)) for cells in sums]


def _overlap(pixels: Pixels, layers: np.ndarray, grid: Grid) -> np.ndarray:
    """For each layer and each cell of the grid and its border, the sum of value × the share of the pixel in it."""
    sums, step = np.zeros((len(layers), *np.add(grid.land.shape, 2 * BORDER))), grid.spacing
    cells = rasterio.Affine(step, 0, -BORDER * step, 0, -step, (len(grid.land) + BORDER) * step)
    source = {"src_transform": pixels.transform, "src_crs": pixels.crs.to_wkt()}
    reproject(layers, sums, resampling=Resampling.sum, dst_transform=cells, dst_crs=pixels.grid_crs.to_wkt(), **source)
    return sums[:, ::-1]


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
    values = pixels.values.filled(0.0)
    values[(values < 0) | (values >= 1e19)] = 0.0  # marks for missing data, which do no harm out there
    if (credited := (values * (kept - pixels.inside)).sum()) > 0.01 * (values * kept).sum():
        notify(
            "coastal-pixels-whole",
            f"Pixels of {path} that straddle the outline, with nothing beyond them, are taken for a coast and counted "
            f"whole. That adds {figures(credited, 4)} to their share by area.",
        )
    inside, is_whole = (values * kept).sum(), pixels.whole_sum is not None
    if (outside := (values.sum() if pixels.whole_sum is None else pixels.whole_sum) - inside) > 1e-4 * inside:
        notify(
            "count-outside-domain",
            f"{path} counts {figures(inside, 4)} inside the domain, and {'' if is_whole else 'at least '}"
            f"{figures(outside, 4)} outside it, which are left out. A `buffer` takes in any just off a coast.",
        )
