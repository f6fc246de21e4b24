"""Keeps the outcome of each job in a file of its own, in the folder of the work."""

import io
import json
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from rdsim.jobs.job import Outcome, is_complete, outcome
from rdsim.results.header import Variable
from rdsim.results.staging import drafting

Wanted = Callable[[str, Sequence[str]], bool]
"""Whether to read the values of a variable, given its name and its dimensions."""


class Store:
    """Outcomes by the keys of their jobs. Each file is a line-up of arrays, of which the first describes the rest."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.completed = {path.stem for path in folder.glob("*.npz") if is_complete(self.status(path.stem))}

    def save(self, key: str, found: Outcome) -> None:
        """Keep an outcome. Its file appears only once it is whole."""
        layout = {name: (each.dimensions, each.dtype, each.attributes) for name, each in found.items()}
        buffer = io.BytesIO()
        np.savez(buffer, json.dumps(layout, default=lambda v: v.tolist()), *(each.values for each in found.values()))
        with drafting(self._folder / f"{key}.npz", self._folder) as draft:
            draft.write(buffer.getbuffer())
        if is_complete(found):
            self.completed.add(key)

    def load(self, key: str, wanted: Wanted | None = None) -> Outcome:
        """An outcome, with the values of all its variables or of those `wanted`. One that is not there is pending."""
        path = self._folder / f"{key}.npz"
        if not path.exists():
            return outcome("pending")
        found = {}
        with np.load(path) as file:
            layout = json.loads(file["arr_0"].item())
            for number, (name, (dimensions, dtype, attributes)) in enumerate(layout.items(), start=1):
                values = file[f"arr_{number}"] if wanted is None or wanted(name, dimensions) else None
                found[name] = Variable(tuple(dimensions), dtype, attributes, values)
        return found

    def status(self, key: str) -> Outcome:
        """An outcome with only the values of its status and its message."""
        return self.load(key, lambda name, _: name in ("status", "message"))
