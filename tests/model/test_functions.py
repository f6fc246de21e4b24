"""Each function of the expressions means the same in NumPy, in compiled code and to its derivatives."""

import re

import numpy as np
import pytest
from support import ROOT

import rdsim
from rdsim.engine.machinery.reaction_kernel import compile_reaction, rates_at
from rdsim.model.codegen import translate
from rdsim.model.derivatives import derivative
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import FUNCTIONS
from rdsim.model.parser import parse
from rdsim.model.system import bind

CALLS = [f"{name}({', '.join(['u^2', '1 - u', 'u/3'][:count])})" for name, count in FUNCTIONS.items() if count]
U = np.linspace(0.13, 0.91, 11)  # more than one vector of cells


def test_compiled_code_gives_what_numpy_does():
    system = bind(rdsim.Model(equations={f"v{n}" if n else "u": call for n, call in enumerate(CALLS)}), {}, {})
    reaction = compile_reaction(translate(system, np.asarray, system.equations), np.ones((1, len(U)), bool))
    compiled = rates_at(reaction, np.tile(U, (len(CALLS), 1)), 0.0, np.flatnonzero(reaction.land))
    for call, values in zip(CALLS, compiled, strict=True):
        np.testing.assert_allclose(values, evaluate(parse(call), {"u": U}), rtol=1e-13, err_msg=call)


@pytest.mark.parametrize("call", CALLS)
def test_both_kinds_of_derivative_give_the_slope(call):
    def at(u):
        return evaluate(parse(call), {"u": u})

    slope = (at(U + 1e-6) - at(U - 1e-6)) / 2e-6
    np.testing.assert_allclose(np.imag(at(U + 1e-50j)) * 1e50, slope, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(evaluate(derivative(parse(call), {"u": 1.0}), {"u": U}), slope, rtol=1e-6, atol=1e-9)


def test_the_manual_lists_every_function():
    page = (ROOT / "docs/writing-a-model.md").read_text("utf-8")
    (row,) = re.findall(r"^\| Functions \|.*", page, re.MULTILINE)
    assert FUNCTIONS.keys() - {"random"} <= set(re.findall(r"\w+", row))
