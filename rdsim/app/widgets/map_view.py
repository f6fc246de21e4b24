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
from rdsim.viz.views.film import Film

_LAND = (244, 241, 232, 255)
_MEANINGS = {"case": "first cases", "campaign": "vaccination", "barrier": "barrier"}
_KEYS = {"ArrowLeft": (-1, 0), "ArrowRight": (1, 0), "ArrowDown": (0, -1), "ArrowUp": (0, 1)}
_MARGIN = 0.03  # of the map, by which a line can run past its edge
_CLICK = """event => {
  const map = event.currentTarget.querySelector('.map').getBoundingClientRect()
  emit((event.clientX - map.left) / map.width, (map.bottom - event.clientY) / map.height)
}"""
_KEY_HANDLER = """event => {
  if (event.key.startsWith('Arrow') || event.key == 'Enter') { event.preventDefault(); emit(event.key, event.shiftKey) }
}"""


class MapView:
    def __init__(self, film: Film, pixels: int, on_pick: Callable[[Point], Any] | None = None) -> None:
        """`pixels` is about how high it is shown, which decides how many names fit."""
        self.film, self._on_pick, self._cursor = film, on_pick, np.divide(film.size, 2)
        self._pixels = pixels
        self._legend_of: Any = None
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
            room.on(
                "click", lambda event: on_pick(tuple(np.multiply(event.args, film.size).tolist())), js_handler=_CLICK
            )
            self._image.on("keydown", lambda event: self._press(*event.args), js_handler=_KEY_HANDLER)
            self._press("", False)
        self.draw_land()

    def draw_land(self) -> None:
        overlays = self.film.overlays
        borders = [ring for zone in overlays["zones"] for ring in zone["outline"]]
        self._land.content = self._svg(border=borders, coast=overlays["outline"], barrier=overlays["barriers"])
        self._names.clear()
        with self._names:
            self._name_places([*overlays["towns"]] or [(zone["name"], *zone["at"]) for zone in overlays["zones"]])
            length = MaxNLocator(6, steps=[1, 2, 5]).tick_values(0, self.film.size[0])[1]
            bar = ui.label(quantity(length, self.film.length_unit)).classes("scale-bar")
            bar.style(f"width: {length / self.film.size[0]:.2%}")

    def show(self, index: int, like: Film | None = None, active: Iterable[int] | None = None) -> None:
        """A frame, in the colours of another film if there is one to be like."""
        film, scale = self.film, (like or self.film).scale
        frame, places = film.frames[index][::-1], film.overlays["interventions"]
        pixels = scale.colours(scale.norm(frame), bytes=True)
        pixels[np.isneginf(frame) | ((frame == 0) & (not film.legend))], pixels[np.isnan(frame)] = _LAND, 0
        Image.fromarray(pixels).save(png := io.BytesIO(), "png", compress_level=1)
        self._image.source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
        shown = [places[n] for n in (film.active[index] if active is None else active)]
        rings = [ring for each in shown for ring in each["outline"] or film.overlays["outline"]]
        self._plans.content = self._svg(edge=rings, campaign=rings)
        self._draw_legend(like or film)

    def sketch(self, **shapes: Sequence[Any]) -> None:
        self._sketch.content = self._svg(**shapes)

    def _svg(self, **shapes: Sequence[Any]) -> str:
        """Each kind of line has its class. A line of one point is a dot. Only numbers go in."""
        width, height = self.film.size

        def path(line: Any) -> str:
            return "M" + "L".join(f"{x:.6g} {height - y:.6g}" for x, y in [*line, line[-1]])

        paths = (f'<path class="{kind}" d="{"".join(map(path, lines))}"/>' for kind, lines in shapes.items() if lines)
        return f'<svg viewBox="0 0 {width} {height}" preserveAspectRatio="none">{"".join(paths)}</svg>'

    def _name_places(self, places: Iterable[tuple[str, float, float]]) -> None:
        """Where names would collide, the first wins."""
        (width, height), taken = self.film.size, list[tuple[float, float, float]]()
        pixel = max(width / 1.3, height) / self._pixels
        for name, x, y in places:
            half = 3.1 * pixel * (len(name[:24]) + 1)
            if all(abs(x - u) > half + other or abs(y - v) > 18 * pixel for u, v, other in taken):
                taken.append((x, y, half))
                label = ui.label(name[:24]).classes("town" if self.film.overlays["towns"] else "district")
                label.style(f"left: {x / width:.2%}; bottom: {y / height:.2%}")

    def _draw_legend(self, film: Film) -> None:
        legend, scale, low, high = film.legend, film.scale, film.scale.norm.vmin or 0, film.scale.norm.vmax or 0
        if self._legend_of == (looks := (legend, low, high, scale.extend, scale.colours.name)):
            return
        self._legend_of = looks
        self._legend.clear()
        if not legend:
            return
        values = scale.ticks or MaxNLocator(4, steps=[1, 2, 2.5, 5]).tick_values(low, high)
        ticks = film.ticks or {value: figures(value) for value in values}
        colours = ", ".join(to_hex(scale.colours(share)) for share in np.linspace(0, 1, 12))
        with self._legend:
            ui.label(legend + " (the darkest is that or more)" * (scale.extend == "max"))
            with ui.element().classes("ramp").style(f"background: linear-gradient(to right, {colours})"):
                for value, text in ticks.items():
                    if low <= value <= high:
                        ui.label(text).style(f"left: {float(scale.norm(value)):.2%}")

    def _press(self, key: str, is_fine: bool) -> None:
        stride = max(self.film.size) / (200 if is_fine else 25)
        bounds = np.multiply.outer([-_MARGIN, 1 + _MARGIN], self.film.size)
        self._cursor = np.clip(self._cursor + stride * np.array(_KEYS.get(key, (0, 0))), *bounds)
        self._pointer.content = self._svg(pointer=[[self._cursor]])
        if key == "Enter" and self._on_pick:
            self._on_pick(tuple(self._cursor.tolist()))


def map_key(marks: Iterable[str]) -> ui.element:
    with ui.element().classes("key") as key:
        for mark in marks:
            ui.label(_MEANINGS[mark]).classes(f"key-{mark}")
    return key
