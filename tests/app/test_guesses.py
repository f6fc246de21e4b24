"""What the forms start with, for the bundled models. Rewording a model's file must not change that unnoticed."""

import pytest

import rdsim
from rdsim.app.state import edits, guesses
from rdsim.inputs.bundled import bundled


def test_a_census_sets_k_only_where_that_is_a_density():
    found = {name: guesses.census_parameter(edits.model_keys({"model": name})) for name in bundled("model")}
    assert {name: guess for name, guess in found.items() if guess} == {edits.FIELD_MODEL: "K"}


@pytest.mark.parametrize(
    ("model", "move"), [("rabies-seiv", ("S", "V")), ("rabies-dog-human", ("Sr", "Vr")), ("fox-rabies", ("S", None))]
)
def test_a_campaign_vaccinates_the_susceptible_of_the_same_species(model, move):
    assert guesses.vaccination(rdsim.Model.load(model)) == move
