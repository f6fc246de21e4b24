"""A name that the model lacks is refused with the code `unknown-name`, and the key that has it."""

import pytest

import rdsim

LINE = {"model": "fisher-kpp", "domain": {"size": 10, "spacing": 1}, "time": {"end": 1}}


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"parameters": {"speed": 1}}, "parameters.speed"),
        ({"initial": {"v": 1}}, "initial.v"),
        ({"interventions": [{"start": 0.5, "set": {"speed": 1}}]}, "interventions[1].set.speed"),
        ({"output": {"arrival": {"compartment": "v"}}}, "output.arrival.compartment"),
    ],
)
def test_an_unknown_parameter_or_compartment(keys, key):
    with pytest.raises(rdsim.InputError) as caught:
        rdsim.Scenario(**LINE, **keys)
    assert (caught.value.code, caught.value.key) == ("unknown-name", key)
