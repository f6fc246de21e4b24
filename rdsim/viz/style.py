"""The look that all figures share."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.ticker import FuncFormatter

from rdsim.formatting import figures
from rdsim.viz.fonts import fonts_for

INK = "#22252a"
MUTED = "#6a707a"
FAINT = "#d9dce1"
ALERT = "#b5305f"  # the disease
OUTSIDE = "#ffffff"  # A region does not say what lies beyond it, so that is left blank and not drawn as sea.
BORDER = "#8a8f98"  # of zones
WATER = "#1565c0"  # barriers
ACTION = "#00875a"  # interventions
OBSERVED = "#0b3c5d"  # real cases
LINES = ["#0072b2", "#009e73", "#e69f00", "#56b4e9", "#7b5ea7", "#8c6d31", "#6a707a", "#cc79a7"]
ALERTS = [ALERT, "#ee7b51", "#5c1a78", "#c9a227", *LINES[:4]]
HALO: list[Any] = [patheffects.withStroke(linewidth=2.2, foreground="white", alpha=0.9)]

# Both are perceptually uniform. They stop short of black, so that names stay legible on them.
DENSITY = ListedColormap(matplotlib.colormaps["magma_r"](np.linspace(0, 0.8, 256)), "density")
TIME = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0.1, 1, 256)), "time")
HOSTS = LinearSegmentedColormap.from_list("hosts", ["#f7f4ec", "#b9a581"])  # pale, to be drawn on
SIGNED = ListedColormap(matplotlib.colormaps["RdBu_r"](np.linspace(0.04, 0.96, 256)), "signed")  # white at 0

NO_KEY = "_nolegend_"
"""Matplotlib's label for a line that is to have no entry in the legend."""

_SETTINGS: Any = {
    "text.parse_math": False,  # A $ in a title is a dollar.
    "text.color": INK,
    "font.size": 10,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.8,
    "hatch.linewidth": 0.5,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}


@contextmanager
def house_style(text: str = "") -> Iterator[None]:
    """Draw in rdsim's style, with fonts for the user's `text`, and leave their own settings as they were."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # See fonts_for.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({**_SETTINGS, "font.family": fonts_for(text)})
        yield


def add_key(axes: Axes, label: str, colour: str, opacity: float) -> None:
    """Add an entry to the legend for a filled area."""
    axes.plot([], [], color=colour, linewidth=6, alpha=opacity, solid_capstyle="butt", label=label)


def plain_ticks() -> FuncFormatter:
    """A formatter that writes each tick in full, with no offset or power of ten at the end of the axis."""
    return FuncFormatter(lambda value, _: short_number(value))


def short_number(value: float) -> str:
    """A number for a label, with millions as M and billions as bn."""
    for size, word in ((1e9, "bn"), (1e6, "M")):
        if size <= abs(value) < 1e3 * size:
            return f"{figures(value / size, 5)} {word}"
    return figures(value, 6)


def one_line(text: str, width: int) -> str:
    """A user's text as one printable line, cut at a word to at most `width` characters."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.wrap(text, width, max_lines=1, placeholder="…")[0] if text.strip() else ""
