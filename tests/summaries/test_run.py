from dataclasses import replace

import pytest

import rdsim
from rdsim.summaries.run import findings_of_run


@pytest.mark.parametrize(("start", "way"), [("x < 2", "east"), ("x > 58", "west")])
def test_a_drifting_front_s_direction_is_told_whatever_its_notes_say(start, way):
    model = {"infected": ["u"], "equations": {"u": "u*(1 - u)"}, "diffusion": {"u": 1}, "advection": {"u": [0.3]}}
    domain = {"size": 60, "spacing": 0.25}
    result = rdsim.run(rdsim.Scenario(model=model, domain=domain, initial={"u": start}, time={"end": 15}))
    front = rdsim.front_speed(result)
    sentence = f"The speeds are towards the {way}."
    assert sentence in front.notes
    assert sentence in " ".join(findings_of_run(result, replace(front, notes=[])))
