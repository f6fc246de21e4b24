"""The parts of a map: its frame, coast, towns, scale bar and colour bar."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import FigureBase
from matplotlib.transforms import Bbox

from rdsim.formatting import figures, labelled
from rdsim.viz.style import DENSITY, HALO, INK, MUTED, OUTSIDE, plain_ticks
from rdsim.viz.views.run import RunView, Scale, one_line

_MOST_TOWNS = 40
_LABEL_PLACES = [
    (5, 0, "left", "center"),
    (-5, 0, "right", "center"),
    (0, 5, "center", "bottom"),
    (0, -5, "center", "top"),
]


def frame_map(axes: Axes, view: RunView, ticks: bool = True) -> None:
    """Set the axes to the domain. A region floats in a margin; a rectangle has coordinates instead."""
    west, east, south, north = view.extent
    margin = 0.04 * max(east - west, north - south) if view.rings else 0.0
    axes.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin), facecolor=OUTSIDE)
    # A sliver drawn true to scale would be invisible.
    axes.set_aspect("equal" if view.rings or 1 / 12 < view.aspect < 12 else "auto")
    axes.spines[:].set_visible(not view.rings)
    if view.rings or not ticks:
        axes.set(xticks=[], yticks=[])
    else:
        axes.set(xlabel=labelled("x", view.length_unit), ylabel=labelled("y", view.length_unit))


def draw_cells(axes: Axes, view: RunView, values: np.ndarray, norm: Normalize, colours: Colormap = DENSITY) -> None:
    aspect, limits = axes.get_aspect(), {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    axes.imshow(values, colours, norm, origin="lower", extent=view.extent, aspect=aspect)
    axes.set(**limits)


def draw_land(axes: Axes, view: RunView, colour: str) -> None:
    draw_cells(axes, view, view.sea, Normalize(0, 1), ListedColormap([colour]))


def draw_scale_bar(axes: Axes, view: RunView) -> list[Artist]:
    """A round length near a fifth of the map's width, in the corner with the least land."""
    if axes.get_aspect() != 1 or not view.length_unit:
        return []
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    power = 10 ** math.floor(math.log10((east - west) / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= (east - west) / 4)
    land = np.isfinite(view.frame(0))
    rows, columns = -(-len(land) // 6), -(-land.shape[1] // 4)
    corners = [(top, right) for top in (False, True) for right in (True, False)]
    top, right = min(corners, key=lambda c: land[:: -1 if c[0] else 1, :: -1 if c[1] else 1][:rows, :columns].sum())
    inset = 0.04 * min(east - west, north - south)
    x, y = east - inset - length if right else west + inset, north - inset if top else south + inset
    bar = axes.plot(
        [x, x + length], [y, y], color=INK, linewidth=2.5, solid_capstyle="butt", path_effects=HALO, zorder=4
    )
    text = f"{figures(length)} {view.length_unit}".strip()
    offset, side = ((0, -5), "top") if top else ((0, 4), "bottom")
    label = axes.annotate(text, (x + length / 2, y), offset, textcoords="offset points", ha="center", va=side, size=9)
    label.set_path_effects(HALO)
    return [*bar, label]


def draw_towns(axes: Axes, view: RunView, size: float = 9) -> list[Artist]:
    """Name the towns, or else the zones, leaving out any that finds no room. The layout must be final."""
    drawn: list[Artist] = []
    taken: list[Bbox] = []
    zones = view.map_overlays["zones"]
    for name, x, y in view.map_overlays["towns"][:_MOST_TOWNS]:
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
    for zone in zones if not drawn and len(zones) <= _MOST_TOWNS else []:
        label = axes.annotate(
            one_line(zone["name"], 24), zone["at"], ha="center", va="center", size=size, style="italic"
        )
        if (box := label.get_window_extent().padded(1)).count_overlaps(taken):
            label.remove()
        else:
            label.set(path_effects=HALO, zorder=5)
            drawn, taken = [*drawn, label], [*taken, box]
    return drawn


def draw_colour_bar(figure: FigureBase, axes: Axes, scale: Scale, label: str) -> Colorbar:
    """A bar as tall as the map beside it."""
    slot = axes.inset_axes(
        (1.025, 0.0, 0.03 * min(1.0, 1.3 * axes.get_data_ratio()) if axes.get_aspect() == 1 else 0.025, 1.0)
    )
    bar = figure.colorbar(
        ScalarMappable(scale.norm, scale.colours),
        slot,
        extend=scale.extend,
        ticks=scale.ticks,
        format=plain_ticks(),
        label=label,
    )
    bar.outline.set(edgecolor=MUTED, linewidth=0.5)
    return bar
