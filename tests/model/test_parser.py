import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import simulate

from rdsim import InputError
from rdsim.model.evaluate import evaluate
from rdsim.model.parser import parse

EXAMPLES = {  # with a = 2 and b = 3
    "-a^2": -4,
    "a**b**a": 512,
    "a^-1*b": 1.5,
    "1/a*b - a - b": -3.5,
    "a − 5×10^-1·b": 0.5,
    "1 < a <= b": 1,
    "1 < b < a": 0,
    "not a > b and b == 3 or 0": 1,
    "(a != b) + (a >= b)": 1,
    "where(a < b, min(b, 4, a), max(a, b))": 2,
    "abs(a - b) + mod(-b, a) + floor(b/a) + ceil(b/a)": 5,
    "exp(log(a)) + sqrt(b^2) + log10(50*a)": 7,
    "sin(a)^2 + cos(a)^2 + tan(atan(b))": 4,
    "tanh(a) - sinh(a)/cosh(a) + a^0.5": math.sqrt(2),
}


@pytest.mark.parametrize(("text", "value"), EXAMPLES.items())
def test_meaning(text, value):
    assert evaluate(parse(text), {"a": 2.0, "b": 3.0}) == pytest.approx(value)


def test_compiled_kernels_mean_the_same():
    equations = {"a": 0, "b": 0} | {f"u{n}": text for n, text in enumerate(EXAMPLES)}
    result = simulate(equations, dict.fromkeys(equations, 10) | {"a": 2, "b": 3}, end=1)
    assert [result[f"u{n}"][-1, 0] - 10 for n in range(len(EXAMPLES))] == pytest.approx(
        list(EXAMPLES.values()), abs=1e-9
    )


@given(
    st.recursive(
        st.sampled_from(["a", "b", "0.5", "7."]),
        lambda part: (
            st.builds("{} {} {}".format, part, st.sampled_from("+-*"), part)
            | st.builds("{}/b".format, part)
            | st.builds("-{}".format, part)
            | st.builds("({})**2".format, part)
        ),
        max_leaves=8,
    )
)
def test_precedence_is_pythons(text):
    values = {"a": np.float64(1.25), "b": np.float64(-0.75)}
    assert evaluate(parse(text), values) == pytest.approx(eval(text, {}, values))


@given(st.text("ab1.e,()+-*/^<= nd", max_size=12))
def test_any_text_parses_or_is_refused_in_words(text):
    try:
        assert parse(text) is not None
    except InputError as error:
        assert "cannot read" in str(error)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("0,0079", "decimal comma"),
        ("max(S, 0,5)", "decimal comma"),
        ("exp(-0,5*t)", "decimal comma"),
        ("(S + I", "never closed"),
        ("S +", "missing after"),
        ("", "Write 0"),
        ("where(S, 1)", "takes 3"),
        ("__import__('os')", "does not belong"),
        ("S.real", "Only arithmetic"),
        ("S[0]", "or S alone"),
        ("lambda: 1", "Only arithmetic"),
        ("9**9**9**9", "above the limit"),
        ("1e999", "above the limit"),
        pytest.param("(" * 10_000 + "1" + ")" * 10_000, "limited to", id="10,000 brackets"),
        pytest.param("(" * 4000 + "1" + ")" * 4000, "limit of 150", id="4,000 brackets"),
        pytest.param("-" * 4000 + "S", "limit of 150", id="4,000 signs"),
        pytest.param("S+" * 4000 + "S", "limit of 150", id="4,000 terms"),
        pytest.param("0<(" * 60 + "S" + ")<1" * 60, "each comparison apart", id="nested chains"),
    ],
)
def test_refusals(text, advice):
    with pytest.raises(InputError, match=advice):
        parse(text)
