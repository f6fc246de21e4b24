import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rdsim
from rdsim.sweeps.design import make_design


def values(given):
    return [member["a"] for member in make_design({"a": given}, None, 0).members()]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("1,2.5,1e-3", [1, 2.5, 0.001]),
        (" 0.1, .2 , −3,", [0.1, 0.2, -3]),
        ("0, 10, 20", [0, 10, 20]),
        ("[1, 2]", [1, 2]),
        ("0:0.4:5", [0, 0.1, 0.2, 0.3, 0.4]),
        ("-0.1:0.2:4", [-0.1, 0, 0.1, 0.2]),
        ("0.01:100:5:log", [0.01, 0.1, 1, 10, 100]),
        ("min(x, 1),float32", ["min(x, 1)", "float32"]),
        ("[1,2],[3,4]", [[1, 2], [3, 4]]),
        (np.arange(2), [0, 1]),
        (range(2), [0, 1]),
        (3, [3]),
    ],
)
def test_ways_to_give_values(given, expected):
    assert values(given) == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("0,01,0,02", "decimal comma"),
        ("0,5;0,7", "decimal comma"),
        ("0,5, 1,7", "decimal comma"),
        ("0,1:0,5:3", "decimal comma"),
        ("0,1,0,2", "twice.*point"),
        ("", "at least one"),
        ("0:1", "--samples"),
        ("0:1:0.1", "LOW:HIGH:COUNT"),
        ("0:1:1e9", "10,000"),
        ("0:1:3:log", "above 0"),
        (range(10**12), "limit is 10,000"),
    ],
)
def test_slips_are_named(given, message):
    with pytest.raises(rdsim.InputError, match=message):
        values(given)


@given(st.integers(1, 40), st.integers(0, 1000))
def test_a_latin_hypercube_has_one_sample_in_each_part_and_repeats_with_its_seed(samples, seed):
    vary = {"a": "2:4", "b": "1:100:log", "c": [1, 2]}
    design = make_design(vary, samples, seed)
    assert design.sizes == {"c": 2, "sample": samples}
    for shares in (np.array(design.axes["sample"]["a"]) / 2 - 1, np.log10(design.axes["sample"]["b"]) / 2):
        assert sorted((shares * samples).astype(int)) == list(range(samples))
    assert design == make_design(vary, samples, seed) != make_design(vary, samples, seed + 1)


def test_tables_of_keys_and_names_that_are_taken():
    design = make_design({"time": {"end": [1, 2]}, "r0": [3]}, None, 0)
    assert design.sizes == {"time.end": 2, "parameters.r0": 1}
    assert next(design.members()) == {"time.end": 1, "r0": 3}
