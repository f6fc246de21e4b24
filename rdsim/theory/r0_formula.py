"""R0 as a formula, found by SymPy within a fixed amount of work.

The work is counted in function calls and not in seconds, so the answer is the same on a busy machine. For the count
to repeat, the algebra runs in a fresh process with a fixed hash seed.
"""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

from rdsim.model.formula import tree
from rdsim.model.names import in_order
from rdsim.theory.r0 import next_generation_matrix
from rdsim.theory.uniform_model import UniformModel
from rdsim.theory.wave_speed import strong_components

MAX_CALLS = 2_000_000
_HANG = 600  # seconds; only arithmetic on astronomic integers, which makes no calls, can last so long


def r0_formula(uniform: UniformModel) -> str | None:
    """The best compact formula found, in the syntax of model files. S₀ is the disease-free S."""
    # The child must find rdsim wherever this copy is, and nothing from the user's working folder.
    start = "import sys; sys.path.append(sys.argv[1]); from rdsim.theory.r0_algebra import main; main(sys.argv[2])"
    command = [sys.executable, "-P", "-c", start, str(Path(__file__).parents[2]), str(MAX_CALLS)]
    environment = os.environ | {"PYTHONHASHSEED": "0"}
    try:
        done = subprocess.run(command, input=_problem(uniform), env=environment, capture_output=True, timeout=_HANG)
        printed = done.stdout
    except subprocess.TimeoutExpired as expired:
        printed = expired.stdout or b""
    except OSError:
        return None
    lines = printed.split(b"\n")[:-1]
    return json.loads(lines[-1]) if lines else None


def _problem(uniform: UniformModel) -> bytes:
    """The fields of `algebra.Problem`. The numbers show which part of the algebra is worth doing."""
    model, K = uniform.model, next_generation_matrix(uniform.system, uniform.disease_free)
    radii = {
        block: float(np.abs(np.linalg.eigvals(K[np.ix_(block, block)])).max())
        for block in strong_components(K * (np.abs(K) > 1e-14 * np.abs(K).max()))
    }
    block = max(radii, key=radii.__getitem__)
    tables = ("definitions", "equations", "new_infections", "disease_free")
    trees = {table: {name: tree(text) for name, text in getattr(model, table).items()} for table in tables}
    definitions = trees["definitions"]
    trees["definitions"] = {name: definitions[name] for name in in_order("definitions", definitions)}
    constants = {name: float(value) for name, value in uniform.system.values().items() if name not in definitions}
    state = dict(zip(model.compartments, uniform.disease_free.tolist(), strict=True))
    rank = int(np.linalg.matrix_rank(K[np.ix_(block, block)]))
    numbers = {"constants": constants, "state": state, "r0": radii[block], "block": list(block), "rank": rank}
    return pickle.dumps({**trees, **numbers, "infected": model.infected})
