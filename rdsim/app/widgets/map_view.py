"""A film on a map, with its coast, districts, towns, plans, scale bar and legend."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from nicegui import ui
from PIL import Image

from rdsim.app.background.messages import Point
from rdsim.formatting import figures, quantity
from rdsim.viz.marks import scale_bar_length
from rdsim.viz.views.film import Film

_LAND = (244, 241, 232, 255)
_MEANINGS = {"case": "first cases", "campaign": "vaccination", "barrier": "barrier"}
_KEYS = {"ArrowLeft": (-1, 0), "ArrowRight": (1, 0), "ArrowDown": (0, -1), "ArrowUp": (0, 1)}
_MARGIN = 0.03  # of the map, by which a line can run past its edge
_LONGEST_NAME = 24
_CLICK = """event => {
  const map = event.currentTarget.querySelector('.map').getBoundingClientRect()
  emit((event.clientX - map.left) / map.width, (map.bottom - event.clientY) / map.height)
}"""
_KEY_HANDLER = """event => {
  if (event.key.startsWith('Arrow') || event.key == 'Enter') { event.preventDefault(); emit(event.key, event.shiftKey) }
}"""


class MapView:
    """The app's map: an image of the cells under layers of SVG, each of which is sent only when it changes.

    `pixels` is about how high it is shown, which decides how many names fit. With `on_pick`, a point can be picked by
    the mouse or the keyboard.
    """

    def __init__(self, film: Film, pixels: int, on_pick: Callable[[Point], Any] | None = None) -> None:
        self.film = film
        self._pixels = pixels
        self._on_pick = on_pick
        self._cursor = np.divide(film.size, 2)
        self._legend_looks: Any = None
        with ui.element().classes("map-room") as room:
            self._image = ui.interactive_image().classes("map")
        self._image.style(f"--aspect: {film.size[0] / film.size[1]}").props('role=img aria-label="Map"')
        with self._image:
            layers = [ui.html(sanitize=False).classes("layer") for _ in range(4)]
            self._land, self._plans, self._sketch, self._pointer = layers
            self._names = ui.element().classes("layer")
        self._legend = ui.element().classes("legend")
        if on_pick:
            self._image.classes("editable").props("tabindex=0 role=application")
            self._image.props('aria-label="Map. The arrow keys move the pointer, with Shift finely, and Enter picks."')
            room.on("click", lambda event: self._pick(np.multiply(event.args, film.size)), js_handler=_CLICK)
            self._image.on("keydown", lambda event: self._press(*event.args), js_handler=_KEY_HANDLER)
            self._draw_pointer()
        self.draw_land()

    def draw_land(self) -> None:
        """Draw what is the same in every frame: borders, coast, barriers, names and the scale bar."""
        marks = self.film.marks
        self._land.content = self._svg(border=marks.borders, coast=marks.coast, barrier=marks.barriers)
        self._names.clear()
        with self._names:
            self._name_places()
            width = self.film.size[0]
            length = scale_bar_length(width)
            bar = ui.label(quantity(length, self.film.length_unit)).classes("scale-bar")
            bar.style(f"width: {length / width:.2%}")

    def show(self, index: int, like: Film | None = None, active: Iterable[int] | None = None) -> None:
        """Show a frame, in the colours of another film if there is one to be `like`.

        The interventions that are outlined are those of the frame, unless others are given as `active`.
        """
        film = self.film
        like = like or film
        frame = film.frames[index][::-1]
        pixels = like.scale.colours(like.scale.norm(frame), bytes=True)
        pixels[np.isneginf(frame)] = _LAND
        if film.legend is None:
            pixels[frame == 0] = _LAND
        pixels[np.isnan(frame)] = 0  # transparent
        png = io.BytesIO()
        Image.fromarray(pixels).save(png, "png", compress_level=1)
        self._image.source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
        if active is None:
            active = film.active[index]
        rings = []
        for n in active:
            rings += film.marks.interventions[n].outline or film.marks.coast
        self._plans.content = self._svg(edge=rings, campaign=rings)
        self._draw_legend(like)

    def sketch(self, **shapes: Sequence[Any]) -> None:
        """Draw lines over the map, by their CSS class, in place of the last such."""
        self._sketch.content = self._svg(**shapes)

    def _svg(self, **shapes: Sequence[Any]) -> str:
        """An SVG picture with a path for each class of lines. A line of one point is a dot. Only numbers go in."""
        width, height = self.film.size

        def path(line: Any) -> str:
            return "M" + "L".join(f"{x:.6g} {height - y:.6g}" for x, y in [*line, line[-1]])

        paths = (f'<path class="{kind}" d="{"".join(map(path, lines))}"/>' for kind, lines in shapes.items() if lines)
        return f'<svg viewBox="0 0 {width} {height}" preserveAspectRatio="none">{"".join(paths)}</svg>'

    def _name_places(self) -> None:
        """Name the towns, or else the districts. Where names would collide, the first wins."""
        marks = self.film.marks
        width, height = self.film.size
        pixel = max(width / 1.3, height) / self._pixels
        taken: list[tuple[float, float, float]] = []  # the x, y and half width of each name
        for name, x, y in marks.places:
            name = name[:_LONGEST_NAME]
            half = 3.1 * pixel * (len(name) + 1)
            if all(abs(x - u) > half + other or abs(y - v) > 18 * pixel for u, v, other in taken):
                taken.append((x, y, half))
                label = ui.label(name).classes("town" if marks.towns else "district")
                label.style(f"left: {x / width:.2%}; bottom: {y / height:.2%}")

    def _draw_legend(self, film: Film) -> None:
        """Draw the colour scale of a film, unless it looks as it did."""
        scale = film.scale
        low = scale.norm.vmin or 0
        high = scale.norm.vmax or 0
        looks = (film.legend, low, high, scale.extend, scale.colours.name)
        if looks == self._legend_looks:
            return
        self._legend_looks = looks
        self._legend.clear()
        if film.legend is None:
            return
        values = scale.ticks or MaxNLocator(4, steps=[1, 2, 2.5, 5]).tick_values(low, high)
        ticks = film.ticks or {value: figures(value) for value in values}
        colours = ", ".join(to_hex(scale.colours(share)) for share in np.linspace(0, 1, 12))
        with self._legend:
            ui.label(f"{film.legend} (the darkest is that or more)" if scale.extend == "max" else film.legend)
            with ui.element().classes("ramp").style(f"background: linear-gradient(to right, {colours})"):
                for value, text in ticks.items():
                    if low <= value <= high:
                        ui.label(text).style(f"left: {float(scale.norm(value)):.2%}")

    def _press(self, key: str, is_fine: bool) -> None:
        """Move the pointer with an arrow key, or pick its point with Enter."""
        stride = max(self.film.size) / (200 if is_fine else 25)
        bounds = np.multiply.outer([-_MARGIN, 1 + _MARGIN], self.film.size)
        self._cursor = np.clip(self._cursor + stride * np.array(_KEYS.get(key, (0, 0))), *bounds)
        self._draw_pointer()
        if key == "Enter":
            self._pick(self._cursor)

    def _draw_pointer(self) -> None:
        self._pointer.content = self._svg(pointer=[[self._cursor]])

    def _pick(self, point: np.ndarray) -> None:
        if self._on_pick:
            x, y = point.tolist()
            self._on_pick((x, y))


def map_key(kinds: Iterable[str]) -> ui.element:
    """A key to some kinds of mark: "case", "campaign" and "barrier"."""
    with ui.element().classes("key") as key:
        for kind in kinds:
            ui.label(_MEANINGS[kind]).classes(f"key-{kind}")
    return key
