"""Draws the frames of a movie. What stands still is drawn once, and only what moves is drawn again."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from rdsim.viz.panels import cases, curves, fans, individuals, maps, overlays
from rdsim.viz.panels.canvas import new_page, settle, split
from rdsim.viz.style import ACTION, ALERT, HALO, INK, MUTED
from rdsim.viz.views.ensemble import RISK, EnsembleView
from rdsim.viz.views.run import RunView

WIDTH, HEIGHT = 12.8, 7.2  # inches


class FramePainter:
    """Paints a movie's frames: a stage with the map or the profiles, and charts of the totals beside it.

    Call it with the index of a frame to get that frame's pixels, [row, column, RGBA]. The next call overwrites them.
    """

    def __init__(self, view: RunView, dpi: int) -> None:
        self._view = view
        self._figure = new_page(WIDTH, HEIGHT, view.title, view.subtitle, dpi)
        self._canvas: Any = self._figure.canvas
        if isinstance(view, EnsembleView):
            self._profiles = [{RISK: ALERT}]
            stage, charts = self._arrange(fans.chart_count(view))
            fans.draw_charts(charts, view)
        else:
            self._profiles = curves.groups(view)
            stage, charts = self._arrange(curves.chart_count(view))
            curves.draw_totals(charts, view)
        self._cursors = [axes.axvline(0, color=INK, linewidth=1, animated=True) for axes in charts]
        right = 1 - 0.3 / WIDTH
        self._clock = self._figure.text(right, 1 - 0.5 / HEIGHT, "", size=17, ha="right", animated=True)
        self._years = self._figure.text(right, 1 - 0.78 / HEIGHT, "", size=10.5, ha="right", color=MUTED, animated=True)
        self._paint_stage = self._stage_map(stage[0]) if view.is_map else self._stage_profiles(stage)
        self._hatching = []  # for each intervention
        for intervention in view.marks.interventions:
            self._hatching.append([each for axes in stage for each in overlays.draw_places(axes, view, intervention)])
        self._caption = stage[0].text(
            0.015, 0.98, "", color=ACTION, size=12, weight="bold", va="top", path_effects=HALO
        )
        self._caption.set_transform(stage[0].transAxes)
        self._case_dots = [cases.new_dots(stage[0])] if view.is_map and view.cases.size else []
        for artist in itertools.chain(*self._hatching, self._case_dots, [self._caption]):
            artist.set_animated(True)
        self._canvas.draw()
        self._backdrop = self._pixels.copy()

    def __call__(self, index: int) -> np.ndarray:
        view = self._view
        time = view.times[index]
        self._pixels[...] = self._backdrop
        self._paint_stage(index)
        self._clock.set_text(view.clock.moment(time))
        self._years.set_text(view.clock.in_years(time))
        for cursor in self._cursors:
            cursor.set_xdata([time, time])
        self._caption.set_text(view.caption(index))
        for n in view.active(index):
            self._draw(self._hatching[n])
        for dots in self._case_dots:
            cases.show_cases(dots, view, time, size=34)
        self._draw([*self._case_dots, self._caption, self._clock, self._years, *self._cursors])
        return self._pixels

    @property
    def _pixels(self) -> np.ndarray:
        return np.asarray(self._canvas.buffer_rgba())

    def _draw(self, artists: Sequence[Artist]) -> None:
        for artist in artists:
            self._figure.draw_artist(artist)

    def _arrange(self, count: int) -> tuple[list[Axes], list[Axes]]:
        """The axes of the stage, and those of `count` charts: beside it, or below a wide map."""
        view = self._view
        figure = self._figure
        if view.is_map and view.aspect > 2:
            stage, side = split(figure, 2, 1, height_ratios=[2.6, 1])
            charts = split(side, 1, count)
        else:
            share = min(max(1.5 * view.aspect, 1.2), 2.4) if view.is_map else 2.2
            stage, side = split(figure, 1, 2, width_ratios=[share, 1], wspace=0.04)
            charts = split(side, count, 1)
        slots = split(stage, 1 if view.is_map else len(self._profiles), 1)
        return [figure.add_subplot(slot) for slot in slots], [figure.add_subplot(slot) for slot in charts]

    def _stage_profiles(self, panels: list[Axes]) -> Callable[[int], None]:
        """Set up the profiles along a line, and return what paints them for a frame."""
        view = self._view
        lines = {}
        for axes, group in zip(panels, self._profiles, strict=True):
            for name, colour in group.items():
                (lines[name],) = axes.plot(
                    view.result["x"], view.frame(0, name), color=colour, label=view.label(name), linewidth=2.4
                )
            curves.draw_profile_axes(axes, view, list(group))
            curves.legend(axes, width=100)
            overlays.draw_landscape(axes, view)
        settle(self._figure)
        for line in lines.values():
            line.set_animated(True)

        def paint(index: int) -> None:
            for name, line in lines.items():
                line.set_ydata(view.frame(index, name))
            self._draw(list(lines.values()))

        return paint

    def _stage_map(self, axes: Axes) -> Callable[[int], None]:
        """Set up the map, and return what paints it for a frame.

        That colours the map's pixels directly and lays its furniture over them: many times faster than imshow.
        """
        view = self._view
        scale = view.scale()
        maps.frame_map(axes, view)
        dots = individuals.new_dots(axes) if view.shows_individuals else None
        if dots:
            dots.set_animated(True)
            axes.set_title(individuals.key(view), color=MUTED)
        else:
            maps.draw_colour_bar(self._figure, axes, scale, view.density_label(view.compartment))
        settle(self._figure)
        furniture = [
            *overlays.draw_landscape(axes, view),
            *maps.draw_scale_bar(axes, view),
            *maps.draw_towns(axes, view),
        ]
        self._canvas.get_renderer().clear()
        self._draw([*furniture, *axes.spines.values()])

        pixels, cells = self._cells_under_pixels(axes)
        shown_cells, cell_of_pixel = np.unique(cells, return_inverse=True)  # Most cells have several pixels.
        furniture_colours = self._pixels.reshape(-1, 4)[pixels]
        covered = np.flatnonzero(furniture_colours[:, 3])
        ink = furniture_colours[covered, :3].astype(np.float32)
        opacity = furniture_colours[covered, 3:] / np.float32(255)

        def paint(index: int) -> None:
            values = individuals.ground(view, index) if dots else view.frame(index)
            norm = individuals.TINT if dots else scale.norm
            cell_colours = scale.colours(norm(values.ravel()[shown_cells]), bytes=True)
            # A colour is moved faster as one 32-bit number than as four bytes.
            packed = cell_colours.view(np.uint32).ravel()[cell_of_pixel]
            colours = packed.view(np.uint8).reshape(-1, 4)
            colours[covered, :3] = opacity * ink + (1 - opacity) * colours[covered, :3]
            self._pixels.view(np.uint32).ravel()[pixels] = packed
            if dots:
                individuals.show(dots, view, index, 20)
                self._draw([dots])

        return paint

    def _cells_under_pixels(self, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
        """The flat index of each pixel that shows land, and of the cell that it shows."""
        height, width = self._pixels.shape[:2]
        land = np.isfinite(self._view.frame(0))
        west, east, south, north = self._view.extent
        (left, bottom), (right, top) = axes.transData.transform([(west, south), (east, north)])
        columns = np.floor((np.arange(width) + 0.5 - left) / (right - left) * land.shape[1]).astype(int)
        rows = np.floor((height - np.arange(height) - 0.5 - bottom) / (top - bottom) * land.shape[0]).astype(int)
        inside = np.outer((rows >= 0) & (rows < land.shape[0]), (columns >= 0) & (columns < land.shape[1]))
        pixels = np.flatnonzero(inside)
        cells = (rows[:, None] * land.shape[1] + columns).ravel()[pixels]
        is_land = land.ravel()[cells]
        return pixels[is_land], cells[is_land]
