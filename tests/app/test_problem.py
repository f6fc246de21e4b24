"""The page goes by an error's key, and not by how its message begins."""

from pathlib import Path

import pytest

from rdsim.app.background.worker import Failure
from rdsim.app.state.problem import Problem
from rdsim.app.workspace import Workspace
from rdsim.errors import InputError, RunError


def problem_of(error):
    """As it comes from a worker."""
    return Problem.of(Failure.of(error).as_error(), Workspace(Path.cwd()))


@pytest.mark.parametrize(
    ("error", "is_in_the_model"),
    [
        (InputError("wrong.", "model"), True),
        (InputError("wrong.", "model.equations.S"), True),
        (RunError("It blew up.", "blow-up", "model.equations.S"), True),
        (InputError("wrong.", "parameters.K", "model_census.csv"), False),
        (InputError("wrong.", "models"), False),
        (RunError("models can fail."), False),
    ],
)
def test_a_problem_lies_in_the_table_of_its_key(error, is_in_the_model):
    problem = problem_of(error)
    assert problem.is_in("model") == is_in_the_model
    assert str(problem) == str(error)


def test_a_run_s_error_keeps_its_code_on_the_way_from_a_worker():
    assert Failure.of(RunError("It blew up.", "blow-up")).as_error().code == "blow-up"


def test_a_key_is_not_named_beside_its_own_control():
    problem = problem_of(InputError("too late.", "time.end"))
    assert problem.beside("time.end") == "too late."
    assert problem.beside("time.start") == "time.end: too late."


def test_a_stored_file_is_called_by_the_name_that_it_had():
    stored = Path.cwd() / "rdsim-app/data/dogs-2/dogs.csv"
    problem = problem_of(InputError(f"no row of {stored} has a place.", "parameters.K", stored))
    assert problem.beside("census") == "dogs.csv: parameters.K: no row of dogs.csv has a place."
