"""A result that cannot be read or written is refused with a code that says why."""

import pytest

import rdsim
from rdsim.results.header import FORMAT_VERSION
from rdsim.results.reader import compartment_of, open_result, opened
from rdsim.results.staging import staging


@pytest.fixture(scope="module")
def result():
    domain = {"size": 10, "spacing": 0.1}
    return rdsim.run(rdsim.Scenario(model="fisher-kpp", domain=domain, initial={"u": "x < 5"}, time={"end": 1}))


def test_a_file_of_another_kind_is_not_a_result(tmp_path):
    path = tmp_path / "notes.nc"
    path.write_text("notes")
    with pytest.raises(rdsim.InputError) as caught:
        open_result(path)
    assert caught.value.code == "not-a-result"


@pytest.mark.parametrize(
    ("attributes", "code"),
    [
        ({"format_version": None}, "not-a-result"),
        ({"kind": "sweep"}, "not-a-result"),
        ({"kind": "ensemble"}, "not-a-result"),
        ({"format_version": FORMAT_VERSION + 1}, "newer-format"),
    ],
)
def test_a_dataset_that_is_no_run_of_this_release(result, attributes, code):
    with pytest.raises(rdsim.InputError) as caught, opened(result.assign_attrs(attributes)):
        pass
    assert caught.value.code == code


def test_a_compartment_that_a_result_lacks(result):
    with pytest.raises(rdsim.InputError) as caught:
        compartment_of(result, "v")
    assert caught.value.code == "unknown-name"


def test_an_output_that_is_being_written_is_busy(tmp_path):
    output = tmp_path / "out.nc"
    with staging(output), pytest.raises(rdsim.InputError) as caught, staging(output):
        pass
    assert caught.value.code == "output-busy"
