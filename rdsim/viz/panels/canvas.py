"""A blank matplotlib figure with a heading, and the layout of its panels."""

from io import BytesIO
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rdsim.viz.style import MUTED

A4 = (11.7, 8.3)  # inches, on its side


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_page(width: float, height: float, title: str, subtitle: str, dpi: float = 100) -> Figure:
    """A figure of this size in inches, whose axes will arrange themselves below the heading."""
    lines = subtitle.splitlines()
    heading_height = 0.75 + 0.2 * len(lines) if lines else 0.7
    side = 0.22 / width
    top = heading_height / height
    bottom = 0.15 / height
    layout = ConstrainedLayoutEngine(rect=(side, bottom, 1 - 2 * side, 1 - top - bottom), w_pad=0.08, h_pad=0.08)
    figure = NotebookFigure((width, height), dpi, layout=layout)
    FigureCanvasAgg(figure)
    figure.text(0.3 / width, 1 - 0.5 / height, title, size=17, weight="bold")
    for n, line in enumerate(lines):
        figure.text(0.3 / width, 1 - (0.78 + 0.2 * n) / height, line, size=10.5, color=MUTED)
    return figure


def settle(figure: Figure) -> None:
    """Arrange the axes for good, so that labels can be placed by where things really are."""
    figure.draw_without_rendering()
    figure.draw_without_rendering()  # Maps keep their shape, which takes the layout a second round to allow for.
    figure.set_layout_engine("none")


def split(area: Figure | SubplotSpec, rows: int, columns: int, **ratios: Any) -> list[SubplotSpec]:
    """The cells of a grid laid over a figure or a part of one, row by row."""
    lay_grid = area.add_gridspec if isinstance(area, Figure) else area.subgridspec
    grid = lay_grid(rows, columns, **ratios)
    return [grid[index] for index in range(rows * columns)]
