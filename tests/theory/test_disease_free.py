import numpy as np
import pytest
from support import simulate

import rdsim

SIR = {"S": "-S*I", "I": "S*I - I", "R": "I"}


def start(equations, initial=None, **model):
    return simulate(equations, initial or {}, end=1e-6, size=300, model={"infected": ["I"], **model}).isel(time=0)


def test_it_follows_the_local_parameters():
    result = simulate("rabies-siv", {}, end=1, size=[20, 20], parameters={"rho": "0.001*x", "A": "y"}).isel(time=0)
    rho, mu, omega = 0.001 * result.x, 0.0079, 3.5e-6
    np.testing.assert_allclose(result.S, result.y * (omega + mu) / (mu * (rho + omega + mu)), rtol=1e-12)
    np.testing.assert_allclose(result.V, result.y * rho / (mu * (rho + omega + mu)), rtol=1e-12)


@pytest.mark.parametrize(
    ("births", "capacity"),
    [("S*(1 - S/K)", 1), ("S*(1 - S/K)*(5*S/K - 1)", 1), ("S*(3*exp(-S/K) - 1)", np.log(3)), ("3*S/(1 + S/K) - S", 2)],
)
def test_crowding_gives_the_carrying_capacity_and_empty_land_stays_empty(births, capacity):
    result = start({"S": f"{births} - S*I", "I": "S*I - I"}, parameters={"K": "where(x < 5, 0, x^2/100)"})
    np.testing.assert_allclose(result.S, capacity * np.where(result.x < 5, 0, result.x**2 / 100), rtol=1e-9)


def test_a_table_or_the_scenario_settles_what_the_equations_leave_open():
    assert start(SIR, disease_free={"S": "2*x"}).S[3] == 7
    assert not start(SIR, {"S": 5}).R.any()
    vaccinating = {"S": "V - 3*S - S*I", "V": "3*S - V", "I": "S*I - I"}
    assert start(vaccinating, disease_free={"S": 2}).V[0] == pytest.approx(6)


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        (SIR, r"\[disease_free\] table"),
        ({"S": 1, "I": "-I"}, "no steady state"),
        ({"S": "1 - S", "I": "S - I"}, "I changes even"),
    ],
)
def test_a_missing_start_says_why_it_is_needed(equations, reason):
    with pytest.raises(rdsim.InputError, match=f"initial: give a starting value for S.*{reason}"):
        start(equations)
