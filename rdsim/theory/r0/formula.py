"""R0 as a formula, found by SymPy within a fixed amount of work.

The work is counted in function calls and not in seconds, so the answer is the same on a busy machine. For the count
to repeat, the algebra runs in a fresh process with a fixed hash seed.
"""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rdsim.model.expression import Expression
from rdsim.model.formula import tree
from rdsim.model.names import in_order
from rdsim.model.system import System
from rdsim.theory.r0.next_generation import next_generation_matrix
from rdsim.theory.wave_speed import strong_components

MAX_CALLS = 2_000_000
_HANG = 600  # seconds; only arithmetic on astronomic integers, which makes no calls, can last so long


def r0_formula(system: System, disease_free: np.ndarray) -> str | None:
    """The best compact formula found for R0, in the syntax of model files. S₀ is the disease-free S."""
    # The child must find rdsim wherever this copy is, and nothing from the user's working folder.
    start = "import sys; sys.path.append(sys.argv[1]); from rdsim.theory.r0.algebra import main; main(sys.argv[2])"
    command = [sys.executable, "-P", "-c", start, str(Path(__file__).parents[3]), str(MAX_CALLS)]
    environment = os.environ | {"PYTHONHASHSEED": "0"}
    problem = _problem(system, disease_free)
    try:
        done = subprocess.run(command, input=problem, env=environment, capture_output=True, timeout=_HANG)
        printed = done.stdout
    except subprocess.TimeoutExpired as expired:
        printed = expired.stdout or b""
    except OSError:
        return None
    lines = printed.split(b"\n")[:-1]
    return json.loads(lines[-1]) if lines else None


def _problem(system: System, disease_free: np.ndarray) -> bytes:
    """The fields of the algebra's `Problem`, pickled. The numbers show which part of the algebra is worth doing."""
    model = system.model
    K = next_generation_matrix(system, disease_free)
    radii = {
        block: float(np.abs(np.linalg.eigvals(K[np.ix_(block, block)])).max())
        for block in strong_components(K * (np.abs(K) > 1e-14 * np.abs(K).max()))
    }
    block = max(radii, key=radii.__getitem__)

    def trees(table: Mapping[str, float | str]) -> dict[str, Expression]:
        return {name: tree(formula) for name, formula in table.items()}

    definitions = trees(model.definitions)
    fields = {
        "definitions": {name: definitions[name] for name in in_order("definitions", definitions)},
        "equations": trees(model.equations),
        "new_infections": trees(model.new_infections),
        "disease_free": trees(model.disease_free),
        "infected": model.infected,
        "constants": {name: float(value) for name, value in system.values().items() if name not in definitions},
        "state": dict(zip(model.compartments, disease_free.tolist(), strict=True)),
        "r0": radii[block],
        "block": list(block),
        "rank": int(np.linalg.matrix_rank(K[np.ix_(block, block)])),
    }
    return pickle.dumps(fields)
