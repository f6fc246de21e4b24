"""The parts of a map: its frame, cells, towns, scale bar and colour bar."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import FigureBase
from matplotlib.transforms import Bbox

from rdsim.formatting import labelled, quantity
from rdsim.viz.marks import Place, ZoneMark, scale_bar_length
from rdsim.viz.style import DENSITY, HALO, INK, MUTED, OUTSIDE, one_line, plain_ticks
from rdsim.viz.views.run import RunView
from rdsim.viz.views.scale import Scale

_MOST_NAMES = 40
_LABEL_PLACES = [
    (5, 0, "left", "center"),
    (-5, 0, "right", "center"),
    (0, 5, "center", "bottom"),
    (0, -5, "center", "top"),
]


def frame_map(axes: Axes, view: RunView, *, ticks: bool = True) -> None:
    """Set the axes to the domain. A region floats in a margin; a rectangle has coordinates instead."""
    west, east, south, north = view.extent
    margin = 0.04 * max(east - west, north - south) if view.is_region else 0.0
    axes.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin), facecolor=OUTSIDE)
    # A sliver drawn true to scale would be invisible.
    axes.set_aspect("equal" if view.is_region or 1 / 12 < view.aspect < 12 else "auto")
    axes.spines[:].set_visible(not view.is_region)
    if view.is_region or not ticks:
        axes.set(xticks=[], yticks=[])
    else:
        axes.set(xlabel=labelled("x", view.length_unit), ylabel=labelled("y", view.length_unit))


def draw_cells(axes: Axes, view: RunView, values: np.ndarray, norm: Normalize, colours: Colormap = DENSITY) -> None:
    """Colour the cells by a field, and leave the limits of the axes as they are."""
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    axes.imshow(values, colours, norm, origin="lower", extent=view.extent, aspect=axes.get_aspect())
    axes.set(**limits)


def draw_land(axes: Axes, view: RunView, colour: str) -> None:
    """Fill the domain with one colour."""
    draw_cells(axes, view, view.sea, Normalize(0, 1), ListedColormap([colour]))


def draw_scale_bar(axes: Axes, view: RunView) -> list[Artist]:
    """Draw a bar of a round length in the corner with the least land, if the map is true to scale."""
    if axes.get_aspect() != 1 or not view.length_unit:
        return []
    west, east = axes.get_xlim()
    south, north = axes.get_ylim()
    length = scale_bar_length(east - west)
    is_top, is_right = _emptiest_corner(np.isfinite(view.frame(0)))
    inset = 0.04 * min(east - west, north - south)
    x = east - inset - length if is_right else west + inset
    y = north - inset if is_top else south + inset
    bar = axes.plot(
        [x, x + length], [y, y], color=INK, linewidth=2.5, solid_capstyle="butt", path_effects=HALO, zorder=4
    )
    label = axes.annotate(
        quantity(length, view.length_unit),
        xy=(x + length / 2, y),
        xytext=(0, -5) if is_top else (0, 4),
        textcoords="offset points",
        ha="center",
        va="top" if is_top else "bottom",
        size=9,
        path_effects=HALO,
    )
    return [*bar, label]


def _emptiest_corner(land: np.ndarray) -> tuple[bool, bool]:
    """Whether the corner with the least land is at the top, and whether it is on the right."""
    rows = math.ceil(land.shape[0] / 6)
    columns = math.ceil(land.shape[1] / 4)

    def land_in(corner: tuple[bool, bool]) -> int:
        is_top, is_right = corner
        strip = land[-rows:] if is_top else land[:rows]
        return int((strip[:, -columns:] if is_right else strip[:, :columns]).sum())

    return min([(False, True), (False, False), (True, True), (True, False)], key=land_in)


def draw_towns(axes: Axes, view: RunView, size: float = 9) -> list[Artist]:
    """Name the towns, or else the zones, leaving out any that finds no room. The layout must be final."""
    drawn = _name_towns(axes, view.marks.towns[:_MOST_NAMES], size)
    if drawn or len(view.marks.zones) > _MOST_NAMES:
        return drawn
    return _name_zones(axes, view.marks.zones, size)


def _name_towns(axes: Axes, towns: list[Place], size: float) -> list[Artist]:
    """Give each town a dot, and its name on the first side that has room."""
    drawn: list[Artist] = []
    taken: list[Bbox] = []
    for name, x, y in towns:
        spot = Bbox(np.tile(axes.transData.transform((x, y)), (2, 1))).padded(3)
        if spot.count_overlaps(taken):
            continue
        for dx, dy, across, up in _LABEL_PLACES:
            label = axes.annotate(name, (x, y), (dx, dy), textcoords="offset points", ha=across, va=up, size=size)
            box = label.get_window_extent().padded(1)
            if not box.count_overlaps(taken) and axes.bbox.count_contains(box.corners()) == 4:
                label.set(path_effects=HALO, zorder=5)
                dot = axes.plot(x, y, "o", markersize=4.5, color="white", markeredgecolor=INK, zorder=5)
                drawn += [*dot, label]
                taken += [box, spot]
                break
            label.remove()
    return drawn


def _name_zones(axes: Axes, zones: list[ZoneMark], size: float) -> list[Artist]:
    drawn: list[Artist] = []
    taken: list[Bbox] = []
    for zone in zones:
        x, y = zone.at
        label = axes.annotate(one_line(zone.name, 24), (x, y), ha="center", va="center", size=size, style="italic")
        box = label.get_window_extent().padded(1)
        if box.count_overlaps(taken):
            label.remove()
        else:
            label.set(path_effects=HALO, zorder=5)
            drawn.append(label)
            taken.append(box)
    return drawn


def draw_colour_bar(figure: FigureBase, axes: Axes, scale: Scale, label: str) -> Colorbar:
    """Draw a colour bar as tall as the map beside it."""
    width = 0.03 * min(1.0, 1.3 * axes.get_data_ratio()) if axes.get_aspect() == 1 else 0.025
    bar = figure.colorbar(
        ScalarMappable(scale.norm, scale.colours),
        axes.inset_axes((1.025, 0.0, width, 1.0)),
        extend=scale.extend,
        ticks=scale.ticks,
        format=plain_ticks(),
        label=label,
    )
    bar.outline.set(edgecolor=MUTED, linewidth=0.5)
    return bar
