"""What the page's controls do to the keys of a scenario. Whether the outcome is sound is for the library to say."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dateutil.relativedelta import relativedelta

from rdsim.app.state import guesses
from rdsim.clock import Clock, as_date
from rdsim.errors import InputError
from rdsim.inputs.bundled import locate
from rdsim.inputs.toml import read_toml
from rdsim.model.model import Model
from rdsim.scenario.paths import file_keys

Keys = dict[str, Any]
KeyPath = tuple[str | int, ...]

FIELD_MODEL = "rabies-seiv"  # with which a new map starts

_OF_THE_MODEL = {
    "parameters": "parameters",
    "initial": "starting values",
    "jumps": "jumps",
    "output": "output settings",
}
_MOST_ROUNDS = 100


def get(keys: Any, path: KeyPath, default: Any = None) -> Any:
    """The value at a path through nested tables and lists, or `default` if there is none."""
    with suppress(KeyError, IndexError, TypeError):
        for part in path:
            keys = keys[part]
        return keys
    return default


def put(keys: Any, path: KeyPath, value: Any) -> None:
    """Set the value at a path, or remove it if that is None.

    The first change to a bundled model makes a copy of it in the scenario.
    """
    if path[0] == "model" and isinstance(keys["model"], str):
        edited = model_keys(keys) | {"name": f"{keys['model']}, edited"}
        edited.pop("printed_speed", None)
        keys["model"] = edited
    for part in path[:-1]:
        keys = keys.setdefault(part, {}) if isinstance(keys, dict) else keys[part]
    if value is not None:
        keys[path[-1]] = value
    elif get(keys, path[-1:]) is not None:
        del keys[path[-1]]


def key_of(path: KeyPath) -> str:
    """A path as an error names it, such as "barriers[1].permeability"."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def model_keys(keys: Keys) -> Keys:
    """The keys of a scenario's model, whether it names a bundled one or holds its own."""
    model = keys["model"]
    return read_toml(locate(model, "model")) if isinstance(model, str) else model


def compartments(model: Keys) -> dict[str, str]:
    """A model's compartments with their labels. There are none while the model is unsound."""
    try:
        whole = Model(**model)
    except InputError:
        return {}
    return {name: whole.labels.get(name, name) for name in whole.compartments}


def has_first_cases(keys: Keys) -> bool:
    """Whether a scenario has introductions or starting values, without which nothing spreads."""
    return bool(keys.get("introductions") or keys.get("initial"))


def shapes_of(keys: Keys) -> Keys | None:
    """The `file` of the districts, or else of the region, with any `layer` and `select`."""
    shapes = keys.get("zones") or keys["domain"].get("region")
    if isinstance(shapes, dict):
        return {key: shapes[key] for key in ("file", "layer", "select") if key in shapes}
    return {"file": shapes} if shapes else None


def on_new_map(title: str, file: str, label: str | None, spacing: float) -> Keys:
    """A scenario of ten years on a file of shapes. They are its districts too if the attribute `label` names them."""
    start = datetime.date(datetime.date.today().year, 1, 1)
    time = {"start": start, "end": start + relativedelta(years=10)}
    keys: Keys = {"title": title, "model": FIELD_MODEL, "domain": {"region": file, "spacing": spacing}, "time": time}
    if label:
        keys["zones"] = {"file": file, "label": label}
    return keys


def lost_with_the_model(keys: Keys, name: str) -> list[str]:
    """What `change_model` would drop, in words."""
    lost = [words for key, words in _OF_THE_MODEL.items() if keys.get(key) not in (None, {}, {"extent": "area"})]
    if any(file_keys({"parameters": keys.get("parameters", {})})):
        lost.append("the census or raster")
    if _lasting_campaigns(keys, Model.load(name)) != keys.get("interventions", []):
        lost.append("vaccination")
    if isinstance(keys["model"], dict):
        lost.append("your equations")
    return lost


def change_model(keys: Keys, name: str) -> None:
    """Switch to a bundled model. The map, its first cases and barriers stay, and the campaigns that mean the same."""
    model = Model.load(name)
    put(keys, ("interventions",), _lasting_campaigns(keys, model) or None)
    for key in (*_OF_THE_MODEL, "constants", "description", "stochastic"):
        keys.pop(key, None)
    for path in (("time", "save_every"), ("time", "step")):
        put(keys, path, value=None)
    keys["model"] = name
    if isinstance(keys["domain"].get("edges"), dict):  # It may name compartments.
        del keys["domain"]["edges"]
    if "extent" in model.parameters:
        keys["parameters"] = {"extent": "area"}
    for entry in keys.get("introductions", []):
        entry["compartment"] = guesses.first_infected(model)
        entry.pop("from", None)


def add_cases(keys: Keys, model: Model, point: Sequence[float], *, is_degrees: bool) -> None:
    """Add an introduction of five cases at a point."""
    entry = {"compartment": guesses.first_infected(model), "lonlat" if is_degrees else "at": list(point), "amount": 5}
    keys.setdefault("introductions", []).append(entry)


def add_barrier(keys: Keys, points: Sequence[Sequence[float]], *, is_degrees: bool) -> None:
    """Add a barrier that lets nothing through along a line."""
    keys.setdefault("barriers", []).append({"lonlat" if is_degrees else "line": [list(point) for point in points]})


def add_campaign(keys: Keys, model: Model, label: str, where: Keys, end: float) -> None:
    """Add a campaign a tenth of the way through the run. If the model has no one vaccinated, it is a cull."""
    source, vaccinated = guesses.vaccination(model)
    move: Keys = {"from": source}
    if vaccinated:
        move["to"] = vaccinated
    move["fraction"] = 0.7
    start = as_date(keys["time"].get("start"))
    when = Clock(model.units.time, start).date(end / 10).date() if start else float(f"{end / 10:.2g}")
    entry = {"label": label if vaccinated else f"Cull: {label}", "time": [when], "move": move}
    if where:
        entry["where"] = where
    keys.setdefault("interventions", []).append(entry)


def yearly(keys: Keys, model: Model, first: Any, end: float) -> list[Any]:
    """The dates or times of a round each year from the first to the end, up to a hundred."""
    clock = Clock(model.units.time, as_date(keys["time"].get("start")))
    first_date = as_date(first)
    if first_date:
        dates = [first_date + relativedelta(years=n) for n in range(_MOST_ROUNDS)]
        return [date.date() for date in dates if date == first_date or clock.time_of(date) < end]
    times = [round(float(first) + n * 365.25 / clock.days, 6) for n in range(_MOST_ROUNDS)]
    return times[:1] + [time for time in times[1:] if time < end]


def _lasting_campaigns(keys: Keys, model: Model) -> list[Keys]:
    """The scenario's campaigns that mean the same in another model."""
    is_same_unit = get(model_keys(keys), ("units", "time")) == model.units.time

    def lasts(entry: Keys) -> bool:
        move = entry.get("move", {})
        times = entry["time"] if isinstance(entry.get("time"), list) else [entry.get("time")]
        is_dated = all(isinstance(time, datetime.date) for time in times)
        is_number = isinstance(move.get("fraction", move.get("amount")), int | float)
        has_compartments = {move.get("from"), move.get("to")} <= {*model.compartments, None}
        return is_number and has_compartments and (is_same_unit or is_dated)

    return [entry for entry in keys.get("interventions", []) if lasts(entry)]
