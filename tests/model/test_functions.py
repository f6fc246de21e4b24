"""Each function means the same in NumPy, in compiled code and to its derivatives, and has the traits that it claims."""

import re

import numpy as np
import pytest
from support import ROOT

import rdsim
from rdsim.engine.machinery.reaction_kernel import compile_reaction, rates_at
from rdsim.model.codegen import translate
from rdsim.model.derivatives import derivative
from rdsim.model.evaluate import evaluate
from rdsim.model.functions import FUNCTIONS
from rdsim.model.parser import parse
from rdsim.model.system import bind

NAMES = [name for name, function in FUNCTIONS.items() if function.arguments]
U = np.linspace(0.13, 0.91, 11)  # more than one vector of cells
FAR = np.array([-800, -40, -2.5, 0, 2.5, 40, 800])
OVERFLOWING = ("exp", "sinh", "cosh")


def call(name, first="u"):
    return f"{name}({', '.join([first, '0.9 - u/7', 'u/3'][: FUNCTIONS[name].arguments])})"


def test_compiled_code_gives_what_numpy_does():
    u = np.concatenate([U, FAR])
    system = bind(rdsim.Model(equations={f"v{n}" if n else "u": call(name) for n, name in enumerate(NAMES)}), {}, {})
    reaction = compile_reaction(translate(system, np.asarray, system.equations), np.ones((1, len(u)), bool))
    compiled = rates_at(reaction, np.tile(u, (len(NAMES), 1)), 0.0, np.flatnonzero(reaction.land))
    for name, values in zip(NAMES, compiled, strict=True):
        np.testing.assert_allclose(values, evaluate(parse(call(name)), {"u": u}), rtol=1e-12, err_msg=name)


@pytest.mark.parametrize("name", NAMES)
def test_both_kinds_of_derivative_give_the_slope(name):
    tree = parse(call(name, "u^2"))
    slope = (evaluate(tree, {"u": U + 1e-6}) - evaluate(tree, {"u": U - 1e-6})) / 2e-6
    by_complex_step = np.imag(evaluate(tree, {"u": U + 1e-50j})) * 1e50
    np.testing.assert_allclose(by_complex_step, slope, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(evaluate(derivative(tree, {"u": 1.0}), {"u": U}), by_complex_step, rtol=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_a_function_has_the_traits_that_it_claims(name):
    function, tree = FUNCTIONS[name], parse(call(name))
    is_finite = np.isfinite(evaluate(tree, {"u": FAR[1:-1] if name in OVERFLOWING else FAR}))
    assert is_finite.all() != function.is_singular, "It overflows, or is_singular is wrong."
    if function.is_gentle:
        changes = np.diff(evaluate(tree, {"u": np.linspace(-4, 4, 80_001)}))
        assert np.abs(changes).max() < 0.01, "It jumps."


def test_the_manual_lists_every_function():
    page = (ROOT / "docs/writing-a-model.md").read_text("utf-8")
    (row,) = re.findall(r"^\| Functions \|.*", page, re.MULTILINE)
    assert FUNCTIONS.keys() - {"random"} <= set(re.findall(r"\w+", row))
