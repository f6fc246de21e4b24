"""A run as one self-contained web page."""

import base64
import hashlib
import html
import json
from collections.abc import Callable
from importlib.resources import files
from string import Template

import numpy as np

from rdsim.errors import InputError
from rdsim.formatting import labelled, plural
from rdsim.viz.panels.cases import incidence
from rdsim.viz.style import DENSITY, TIME
from rdsim.viz.views.run import RunView
from rdsim.viz.web.packing import DECADES, deflated, pack_frames

_MOST_FRAMES = 250
_MOST_VALUES = 40_000_000  # which a browser holds in 80 MB
_FEWEST_FRAMES = 5


def web_page(view: RunView, progress: Callable[[float], None] | None) -> str:
    script, style, page = ((files(__name__) / name).read_text("utf-8") for name in ("page.js", "page.css", "page.html"))
    # No < is left in the data, so nothing in it can end its element.
    data = json.dumps(_data(view, progress), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    text = {"title": html.escape(view.result.attrs["title"]), "subtitle": html.escape(view.subtitle)}
    return Template(page).substitute(text, script=script, style=style, data=data, digest=digest)


def _data(view: RunView, progress: Callable[[float], None] | None) -> dict[str, object]:
    land, names, clock = np.atleast_2d(np.isfinite(view.frame(0))), view.layers, view.clock
    room = _MOST_VALUES // (int(land.sum()) * len(names))
    if room < _FEWEST_FRAMES:
        raise InputError("this grid is too large for a web page. Make an .mp4, or run with a larger domain.spacing.")
    frames, (heading, amounts) = view.sample(min(room, _MOST_FRAMES)), view.amounts
    compartments = []
    for done, name in enumerate(names, start=1):
        values = np.array([np.atleast_2d(view.frame(index, name))[land] for index in frames])
        described = {"name": name, "label": view.label(name), "unit": view.density_label(name)}
        scale = view.scale(name)
        numbers = {
            "bottom": float(scale.norm.vmin or 0),
            "top": float(scale.norm.vmax or 1),
            "amounts": amounts[name][frames].tolist(),
        }
        numbers |= {} if scale.colours is DENSITY else {"colours": scale.colours(np.arange(256), bytes=True).tolist()}
        compartments.append(described | numbers | pack_frames(values))
        if progress:
            progress(done / len(names))
    times = view.times[frames]
    return {
        "isMap": view.is_map,
        "shape": land.shape,
        "spacing": float(view.result.attrs["spacing"]),
        "lengthUnit": view.length_unit,
        "land": deflated(land.astype(np.uint8)),
        "times": times.tolist(),
        "timeLabel": clock.label,
        "timeTicks": [tick for tick in clock.ticks(view.times[-1], 4).items() if 0 <= tick[0] <= view.times[-1]],
        "clocks": [", ".join(filter(None, (clock.moment(time), clock.in_years(time)))) for time in times],
        "active": [view.active(index) for index in frames],
        "compartments": compartments,
        "first": names.index(view.compartment) if view.compartment in names else 0,
        "amountLabel": heading,
        "decades": DECADES,
        "colours": DENSITY(np.arange(256), bytes=True).tolist(),
        "arrival": _arrival_layer(view, land) if view.spreads else None,
        "opening": int(np.abs(frames - view.snapshot_frames(2)[0]).argmin()),  # The first frame is next to empty.
        "calendar": clock.start and {"start": f"{clock.start.isoformat()}Z", "days": clock.days},
        "incidence": _incidence(view) if view.cases.size else None,
        "cases": [],
        **view.map_overlays,
    }


def _incidence(view: RunView) -> dict[str, object]:
    found = incidence(view)
    median = None if found.simulated is None else np.median(found.simulated, axis=0)
    return {name: np.asarray(values).tolist() for name, values in found._replace(simulated=median)._asdict().items()}


def _arrival_layer(view: RunView, land: np.ndarray) -> dict[str, object]:
    """Packed as one frame, in which 0 is never and the lowest code is from the start."""
    times, edges = np.atleast_2d(view.result["arrival_time"].values)[land], list(view.arrival_bands)
    bands = np.searchsorted(edges, np.linspace(0, edges[-1], 256), "right").clip(1, len(edges) - 1) - 1
    colours = TIME.resampled(len(edges) - 1)(bands, bytes=True).tolist()
    ticks = [tick for tick in view.arrival_bands.items() if tick[0] >= 0][:: 1 + len(edges) // 5]
    unit = view.arrival_title if view.clock.start else labelled(view.arrival_title, plural(view.clock.unit))
    packed = pack_frames(np.nan_to_num(np.maximum(times, 1e-300))[None])
    return {"label": "arrival time", "unit": unit, "top": edges[-1], "ticks": ticks, "colours": colours, **packed}
