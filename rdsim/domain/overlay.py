"""The overlay of two maps of districts: how much of each cell a district of one shares with one of the other."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from rdsim.domain.catchments import Catchments
from rdsim.domain.districts import Districts, shares_of_cells

_SLIVER = 1e-3  # of the smaller district. Less in common than this comes of rounding a border that they share.
_NEARLY_ALL = 1 - 5 * _SLIVER


class Overlay(NamedTuple):
    """For each piece of an overlay: its district in either map, its cell, and its share of that cell.

    `first` is one past the last district for what lies in none of that map.
    """

    first: np.ndarray
    second: np.ndarray
    cell: np.ndarray
    share: np.ndarray


class _Pairs(NamedTuple):
    """Pairs of districts, one from each map, that have land in common."""

    first: np.ndarray
    second: np.ndarray
    shares: sparse.csr_array  # [pair, cell]


def overlay(first: Districts, second: Districts, catchments: Catchments) -> Overlay:
    """Lay the second map over the first, in the cells that the first touches.

    A district that is inside another is there whole, with its coast.
    """
    if first.source is not None and first.source == second.source:
        _, ours, theirs = np.intersect1d(first.features, second.features, return_indices=True)
        pairs = _Pairs(ours, theirs, second.shares[theirs])
    else:
        pairs = _pairs_by_shape(first, second, catchments)
    common = pairs.shares.tocoo()

    is_touched = first.shares.sum(axis=0) + pairs.shares.sum(axis=0) > 0
    outside = _unmatched(second, pairs.second, pairs.shares).tocoo()
    kept = is_touched[outside.col]
    return Overlay(
        first=np.concatenate([pairs.first[common.row], np.full(kept.sum(), len(first.pieces))]),
        second=np.concatenate([pairs.second[common.row], outside.row[kept]]),
        cell=np.concatenate([common.col, outside.col[kept]]),
        share=np.concatenate([common.data, outside.data[kept]]),
    )


def _pairs_by_shape(first: Districts, second: Districts, catchments: Catchments) -> _Pairs:
    """The pairs of two different maps. Only districts that cross have their intersection laid over the cells."""
    ours, theirs, is_around, is_within = _candidates(first, second)
    is_partial = ~is_around & ~is_within
    our_areas = shapely.area(first.pieces)[ours]
    their_areas = shapely.area(second.pieces)[theirs]
    smaller = np.minimum(our_areas, their_areas)
    common = np.full(len(ours), None, object)
    common[is_partial] = shapely.intersection(first.pieces[ours[is_partial]], second.pieces[theirs[is_partial]])
    areas = np.where(is_partial, shapely.area(common), smaller)

    is_real = ~is_partial | (areas > _SLIVER * smaller)
    is_their_only = is_real & (np.bincount(theirs, is_real)[theirs] == 1)
    is_our_only = is_real & (np.bincount(ours, is_real)[ours] == 1)
    is_around |= is_their_only & (areas > _NEARLY_ALL * their_areas)
    is_within |= is_our_only & (areas > _NEARLY_ALL * our_areas)
    is_within &= ~is_around
    is_crossing = is_real & ~is_around & ~is_within

    order = np.concatenate([np.flatnonzero(kind) for kind in (is_around, is_within, is_crossing)])
    nested = [second.shares[theirs[is_around]], first.shares[ours[is_within]]]
    crossing = shares_of_cells(common[is_crossing], catchments)
    shares = sparse.csr_array(sparse.vstack([*nested, crossing]))

    # Coastal strips are in no polygon. Districts that cross have in common what both gained there.
    our_strips = _unmatched(first, ours[order], shares)[ours[is_crossing]]
    their_strips = _unmatched(second, theirs[order], shares)[theirs[is_crossing]]
    crossing = crossing + our_strips.minimum(their_strips)
    return _Pairs(ours[order], theirs[order], sparse.csr_array(sparse.vstack([*nested, crossing])))


def _candidates(first: Districts, second: Districts) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The two districts of each pair that meet, whether the first is around the second, and whether it is within."""
    our_shapes = _prepared(first)
    their_shapes = _prepared(second)
    ours, theirs = shapely.STRtree(their_shapes).query(our_shapes)
    is_around = shapely.covers(our_shapes[ours], their_shapes[theirs])

    kept = np.ones(len(ours), bool)
    if first.shares.sum(axis=0).max() < 1 + _SLIVER:
        # Where the first map does not overlap itself, what is inside one district, or on its border, is in no other.
        housed, earliest = np.unique(theirs[is_around], return_index=True)
        kept = ~np.isin(theirs, housed) | (first.are_points[ours] & ~is_around)
        kept[np.flatnonzero(is_around)[earliest]] = True
    kept[kept] = shapely.intersects(our_shapes[ours[kept]], their_shapes[theirs[kept]])
    is_within = shapely.covers(their_shapes[theirs[kept]], our_shapes[ours[kept]])
    return ours[kept], theirs[kept], is_around[kept], is_within


def _prepared(districts: Districts) -> np.ndarray:
    """The districts' shapes, prepared for many tests, with a line reduced to the point that stands for it."""
    shapes = districts.pieces.copy()
    shapes[districts.are_points] = shapely.point_on_surface(shapes[districts.are_points])
    shapely.prepare(shapes)
    return shapes


def _unmatched(districts: Districts, numbers: np.ndarray, shares: sparse.csr_array) -> sparse.csr_array:
    """What is left of each district's cells, without the `shares` of the pairs that it is in."""
    pairs = np.arange(len(numbers))
    membership = sparse.csr_array((np.ones(len(pairs)), (numbers, pairs)), (len(districts.pieces), len(pairs)))
    left = districts.shares - membership @ shares
    is_more_than_round_off = left > 1e-6 * districts.shares
    return sparse.csr_array(left.multiply(is_more_than_round_off))
