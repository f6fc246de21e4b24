"""What the page's controls do to the keys of a scenario. Whether the outcome is sound is for the library to say."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dateutil.relativedelta import relativedelta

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
    with suppress(KeyError, IndexError, TypeError):
        for part in path:
            keys = keys[part]
        return keys
    return default


def put(keys: Any, path: KeyPath, value: Any) -> None:
    """None takes the key out. The first change to a bundled model makes a copy of it in the scenario."""
    if path[0] == "model" and isinstance(name := keys["model"], str):
        keys["model"] = model_keys(keys) | {"name": f"{name}, edited"}
        keys["model"].pop("printed_speed", None)
    for part in path[:-1]:
        keys = keys.setdefault(part, {}) if isinstance(keys, dict) else keys[part]
    if value is not None:
        keys[path[-1]] = value
    elif get(keys, path[-1:]) is not None:
        del keys[path[-1]]


def key_of(path: KeyPath) -> str:
    """As an error names it."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def model_keys(keys: Keys) -> Keys:
    return read_toml(locate(model, "model")) if isinstance(model := keys["model"], str) else model


def compartments(model: Keys) -> dict[str, str]:
    """With their labels. There are none while the model is unsound."""
    try:
        whole = Model(**model)
    except InputError:
        return {}
    return {name: whole.labels.get(name, name) for name in whole.compartments}


def shapes_of(keys: Keys) -> Keys | None:
    """The file of the districts, or else of the region."""
    shapes = keys.get("zones") or keys["domain"].get("region")
    if isinstance(shapes, dict):
        return {key: shapes[key] for key in ("file", "layer", "select") if key in shapes}
    return shapes and {"file": shapes}


def on_new_map(title: str, file: str, label: str | None, spacing: float) -> Keys:
    start = datetime.date(datetime.date.today().year, 1, 1)
    time = {"start": start, "end": start + relativedelta(years=10)}
    keys = {"title": title, "model": FIELD_MODEL, "domain": {"region": file, "spacing": spacing}, "time": time}
    return keys | ({"zones": {"file": file, "label": label}} if label else {})


def lost_with_the_model(keys: Keys, name: str) -> list[str]:
    """What `change_model` would drop, in words."""
    lost = [words for key, words in _OF_THE_MODEL.items() if keys.get(key) not in (None, {}, {"extent": "area"})]
    lost += ["the census or raster"] * any(file_keys({"parameters": keys.get("parameters", {})}))
    lost += ["vaccination"] * (_lasting_campaigns(keys, Model.load(name)) != keys.get("interventions", []))
    return lost + ["your equations"] * isinstance(keys["model"], dict)


def change_model(keys: Keys, name: str) -> None:
    """The map, its first cases and its barriers stay, and the campaigns that mean the same."""
    model = Model.load(name)
    put(keys, ("interventions",), _lasting_campaigns(keys, model) or None)
    for key in (*_OF_THE_MODEL, "constants", "description", "stochastic"):
        keys.pop(key, None)
    for path in (("time", "save_every"), ("time", "step")):
        put(keys, path, None)
    keys["model"] = name
    if isinstance(keys["domain"].get("edges"), dict):  # It may name compartments.
        del keys["domain"]["edges"]
    if "extent" in model.parameters:
        keys["parameters"] = {"extent": "area"}
    for entry in keys.get("introductions", []):
        entry["compartment"] = _first_infected(model)
        entry.pop("from", None)


def add_cases(keys: Keys, model: Model, point: Sequence[float], is_degrees: bool) -> None:
    entry = {"compartment": _first_infected(model), "lonlat" if is_degrees else "at": list(point), "amount": 5}
    keys.setdefault("introductions", []).append(entry)


def add_barrier(keys: Keys, points: Sequence[Sequence[float]], is_degrees: bool) -> None:
    keys.setdefault("barriers", []).append({"lonlat" if is_degrees else "line": [list(point) for point in points]})


def add_campaign(keys: Keys, model: Model, label: str, where: Keys, end: float) -> None:
    """It begins a tenth of the way through. Its compartments are guesses, which the page shows."""
    healthy = [name for name in model.compartments if name not in model.infected] or list(model.compartments)
    immune = next((name for name in healthy if name[0] == "V" or "vaccin" in model.labels.get(name, "")), None)
    source = next((name for name in healthy if immune and name == f"S{immune[1:]}"), healthy[0])
    move = {"from": source, **({"to": immune} if immune else {}), "fraction": 0.7}
    start, time = as_date(keys["time"].get("start")), float(f"{end / 10:.2g}")
    when = Clock(model.units.time, start).date(end / 10).date() if start else time
    entry = {"label": label if immune else f"Cull: {label}", "time": [when], "move": move}
    keys.setdefault("interventions", []).append(entry | ({"where": where} if where else {}))


def yearly(keys: Keys, model: Model, first: Any, end: float) -> list[Any]:
    """A round each year from the first to the end, up to a hundred."""
    clock = Clock(model.units.time, as_date(keys["time"].get("start")))
    if date := as_date(first):
        dates = [date + relativedelta(years=n) for n in range(_MOST_ROUNDS)]
        return [each.date() for each in dates if each == date or clock.time_of(each) < end]
    times = [round(float(first) + n * 365.25 / clock.days, 6) for n in range(_MOST_ROUNDS)]
    return times[:1] + [time for time in times[1:] if time < end]


def _lasting_campaigns(keys: Keys, model: Model) -> list[Keys]:
    same_unit = get(model_keys(keys), ("units", "time")) == model.units.time

    def lasts(entry: Keys) -> bool:
        move, times = entry.get("move", {}), entry.get("time")
        is_dated = all(isinstance(time, datetime.date) for time in (times if isinstance(times, list) else [times]))
        is_plain = isinstance(move.get("fraction", move.get("amount")), int | float)
        return (
            is_plain and (same_unit or is_dated) and {move.get("from"), move.get("to")} <= {*model.compartments, None}
        )

    return [*filter(lasts, keys.get("interventions", []))]


def _first_infected(model: Model) -> str:
    """Of several species, the last is the one that carries it."""
    is_one_species = len(model.new_infections) < 2
    return [*model.infected, *model.compartments][0] if is_one_species else list(model.new_infections)[-1]
