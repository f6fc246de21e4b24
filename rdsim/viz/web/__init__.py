"""A run as one self-contained web page, which page.js draws from the data that are put in it here."""

import base64
import hashlib
import html
import json
from collections.abc import Callable
from importlib.resources import files
from string import Template

import numpy as np

from rdsim.errors import InputError
from rdsim.viz.marks import RECENT_SHARE, scale_bar_length
from rdsim.viz.style import ACTION, ALERT, BORDER, DENSITY, INK, MUTED, OBSERVED, TIME, WATER
from rdsim.viz.views.incidence import incidence
from rdsim.viz.views.run import RunView
from rdsim.viz.web.packing import DECADES, deflated, pack_frames

_MOST_FRAMES = 250
_MOST_VALUES = 40_000_000  # which a browser holds in 80 MB
_FEWEST_FRAMES = 5
_INKS = {
    "INK": INK,
    "MUTED": MUTED,
    "ALERT": ALERT,
    "BORDER": BORDER,
    "WATER": WATER,
    "ACTION": ACTION,
    "OBSERVED": OBSERVED,
}


def web_page(view: RunView, progress: Callable[[float], None] | None) -> str:
    """The HTML of the page, with its script, style and data inside it."""
    script, style, page = ((files(__name__) / name).read_text("utf-8") for name in ("page.js", "page.css", "page.html"))
    data = json.dumps(_data(view, progress), separators=(",", ":"), allow_nan=False)
    return Template(page).substitute(
        title=html.escape(view.result.attrs["title"]),
        subtitle=html.escape(view.subtitle),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        style=style,
        data=data.replace("<", "\\u003c"),  # With no < left in the data, nothing in it can end its element.
    )


def _data(view: RunView, progress: Callable[[float], None] | None) -> dict[str, object]:
    """All that page.js knows, as its `data`."""
    land = np.atleast_2d(np.isfinite(view.frame(0)))
    names = view.layers
    room = _MOST_VALUES // (int(land.sum()) * len(names))
    if room < _FEWEST_FRAMES:
        raise InputError("this grid is too large for a web page. Make an .mp4, or run with a larger domain.spacing.")
    frames = view.sample(min(room, _MOST_FRAMES))
    heading, amounts = view.amounts
    compartments = []
    for done, name in enumerate(names, start=1):
        compartments.append(_layer(view, name, frames, land) | {"amounts": amounts[name][frames].tolist()})
        if progress:
            progress(done / len(names))
    spacing = float(view.result.attrs["spacing"])
    return {
        "isMap": view.is_map,
        "shape": land.shape,
        "spacing": spacing,
        "lengthUnit": view.length_unit,
        "scaleBar": scale_bar_length(land.shape[1] * spacing),
        "land": deflated(land.astype(np.uint8)),
        "compartments": compartments,
        "first": names.index(view.compartment) if view.compartment in names else 0,
        "amountLabel": heading,
        "decades": DECADES,
        "colours": DENSITY(np.arange(256), bytes=True).tolist(),
        "inks": _INKS,
        "arrival": _arrival_layer(view, land) if view.spreads else None,
        "incidence": _incidence(view) if view.cases.size else None,
        **_timing(view, frames),
        **_marks(view),
    }


def _layer(view: RunView, name: str, frames: np.ndarray, land: np.ndarray) -> dict[str, object]:
    """A compartment's labels, colour scale and packed frames."""
    values = np.array([np.atleast_2d(view.frame(index, name))[land] for index in frames])
    scale = view.scale(name)
    layer: dict[str, object] = {
        "name": name,
        "label": view.label(name),
        "unit": view.density_label(name),
        "bottom": float(scale.norm.vmin or 0),
        "top": float(scale.norm.vmax or 1),
    }
    if scale.colours is not DENSITY:
        layer["colours"] = scale.colours(np.arange(256), bytes=True).tolist()
    return layer | pack_frames(values)


def _timing(view: RunView, frames: np.ndarray) -> dict[str, object]:
    """The times of the frames, how to write them, and what is active in each."""
    clock = view.clock
    times = view.times[frames]
    end = view.times[-1]
    return {
        "times": times.tolist(),
        "timeLabel": clock.label,
        "timeTicks": [(time, label) for time, label in clock.ticks(end, 4).items() if 0 <= time <= end],
        "clocks": [", ".join(filter(None, (clock.moment(time), clock.in_years(time)))) for time in times],
        "calendar": {"start": f"{clock.start.isoformat()}Z", "days": clock.days} if clock.start else None,
        "active": [view.active(index) for index in frames],
        "opening": int(np.abs(frames - view.snapshot_frames(2)[0]).argmin()),  # The first frame is next to empty.
    }


def _marks(view: RunView) -> dict[str, object]:
    marks = view.marks
    return {
        "coast": marks.coast,
        "borders": marks.borders,
        "barriers": marks.barriers,
        "places": marks.places,
        "hasTowns": bool(marks.towns),
        "interventions": [each._asdict() for each in marks.interventions],
        "cases": marks.cases.tolist(),
        "recentShare": RECENT_SHARE,
    }


def _incidence(view: RunView) -> dict[str, object]:
    """The observed cases in each period, and the median over the runs of the simulated ones."""
    found = incidence(view)
    return {
        "period": found.period,
        "edges": found.edges.tolist(),
        "observed": found.observed.tolist(),
        "simulated": None if found.simulated is None else np.median(found.simulated, axis=0).tolist(),
    }


def _arrival_layer(view: RunView, land: np.ndarray) -> dict[str, object]:
    """The arrival times, packed as one frame in which 0 is never and the lowest code is from the start."""
    times = np.atleast_2d(view.arrival)[land]
    edges = list(view.arrival_bands)
    bands = np.searchsorted(edges, np.linspace(0, edges[-1], 256), "right").clip(1, len(edges) - 1) - 1
    return {
        "label": "arrival time",
        "unit": view.arrival_legend,
        "top": edges[-1],
        "ticks": list(view.arrival_ticks.items()),
        "colours": TIME.resampled(len(edges) - 1)(bands, bytes=True).tolist(),
        **pack_frames(np.nan_to_num(np.maximum(times, 1e-300))[None]),
    }
