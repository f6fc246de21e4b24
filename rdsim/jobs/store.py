"""Keeps the outcome of each job in a file of its own, in the folder of the work."""

import io
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from rdsim.jobs.job import Outcome, is_complete, outcome
from rdsim.results.header import Variable
from rdsim.results.staging import drafting

_SMALL = 50_000  # bytes. Such a file is slow to read for its size, so its arrays stay in memory too.

Wanted = Callable[[str, Sequence[str]], bool]
"""Whether to read the values of a variable, given its name and its dimensions."""


class Store:
    """Outcomes by the keys of their jobs. Each file is a line-up of arrays, of which the first describes the rest."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._at_hand: dict[str, dict[str, np.ndarray]] = {}
        self.completed = {path.stem for path in folder.glob("*.npz") if is_complete(self.status(path.stem))}

    def save(self, key: str, found: Outcome) -> None:
        """Keep an outcome. Its file appears only once it is whole."""
        layout = {name: (each.dimensions, each.dtype, each.attributes) for name, each in found.items()}
        values = [json.dumps(layout, default=lambda v: v.tolist()), *(each.values for each in found.values())]
        arrays = {f"arr_{number}": np.asarray(each) for number, each in enumerate(values)}
        buffer = io.BytesIO()
        np.savez(buffer, *arrays.values())
        with drafting(self._folder / f"{key}.npz", self._folder) as draft:
            draft.write(buffer.getbuffer())
        self._at_hand.pop(key, None)
        if buffer.tell() < _SMALL:
            self._at_hand[key] = arrays
        if is_complete(found):
            self.completed.add(key)

    def load(self, key: str, wanted: Wanted | None = None) -> Outcome:
        """An outcome, with the values of all its variables or of those `wanted`. One that is not there is pending."""
        if key in self._at_hand:
            return _outcome_in(self._at_hand[key], wanted)
        path = self._folder / f"{key}.npz"
        if not path.exists():
            return outcome("pending")
        with np.load(path) as file:
            return _outcome_in(file, wanted)

    def status(self, key: str) -> Outcome:
        """An outcome with only the values of its status and its message."""
        return self.load(key, lambda name, _: name in ("status", "message"))


def _outcome_in(arrays: Mapping[str, np.ndarray], wanted: Wanted | None) -> Outcome:
    found = {}
    layout = json.loads(arrays["arr_0"].item())
    for number, (name, (dimensions, dtype, attributes)) in enumerate(layout.items(), start=1):
        values = arrays[f"arr_{number}"] if wanted is None or wanted(name, dimensions) else None
        found[name] = Variable(tuple(dimensions), dtype, attributes, values)
    return found
