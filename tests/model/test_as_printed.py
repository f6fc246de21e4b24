"""Equations as papers print them."""

import math
import re

import numpy as np
import pytest
from support import fisher, simulate

import rdsim
from rdsim.model.parser import parse


@pytest.mark.parametrize(
    ("printed", "plain"),
    [
        ("beta S I", "beta*S*I"),
        ("2S - 3.5E", "2*S - 3.5*E"),
        ("2e3S", "2000*S"),
        ("beta(I + Q)S/N", "beta*(I + Q)*S/N"),
        ("(1 - p)(a + b)", "(1 - p)*(a + b)"),
        ("r u[1 - u/K]", "r*u*(1 - u/K)"),
        ("-I²S", "-I^2*S"),
        ("(a + b)¹⁰ c", "(a + b)^10*c"),
        ("S/N²", "S/N^2"),
        ("u^2 v + u^2(1 - u)", "u^2*v + u^2*(1 - u)"),
        ("I^p S^q", "I^p*S^q"),
        ("e^(-mu tau) S", "e^(-mu*tau)*S"),
        ("2 exp[-x] cos(2 pi t/365)", "2*exp(-x)*cos(2*pi*t/365)"),
        ("cos(2 pi (t - 40)/T)", "cos(2*pi*(t - 40)/T)"),
        ("a b < c and not d f", "a*b < c and not d*f"),
    ],
)
def test_one_reading(printed, plain):
    assert parse(printed) == parse(plain)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("1/2u", "either (1/2)*u or 1/(2*u)"),
        ("r/D(1 + u)", "either (r/D)*(1 + u) or r/(D*(1 + u))"),
        ("u^2r", "either (u^2)*r or u^(2*r)"),
        ("e^-r t", "two readings"),
        ("1 000 u", "without spaces"),
        ("ru", "write r*u"),
        ("rDu", "write r*D*u"),
        ("D laplace(u)", "[diffusion]"),
        ("D ∇²u", "[diffusion]"),
        ("D Δu", "[diffusion]"),
        ("D u_xx", "[diffusion]"),
        ("grad(u)", "[advection]"),
        ("u(t - r)", "no delays"),
        ("u(x + 1) - u", "no delays or shifts"),
        ("0.5E-2u", "two readings"),
        ("1.5 x 10^-3", "power of ten"),
        ("erf(u)", "no function 'erf'"),
        ("r(t) u", "or r alone"),
        ("sinn(2 u)", "Did you mean 'sin'"),
        ("e u", "'e' is not declared"),
        ("(r u]", "closes no bracket"),
        ("u random()", "belongs in a scenario"),
    ],
)
def test_the_likely_fix(text, advice):
    with pytest.raises(rdsim.InputError, match=rf"equations\.u: .*{re.escape(advice)}"):
        fisher(equations={"u": text})


@pytest.mark.parametrize("key", ["du/dt", "u'", "∂u/∂t", "u′(t)", "du(t) / dt"])
def test_keys(key):
    assert fisher(equations={key: "-u"}).compartments == ("u",)
    with pytest.raises(rdsim.InputError, match="already has an equation"):
        fisher(equations={"u": 0, key: "-u"})


def test_e_ln_and_pi_mean_what_they_do_unless_declared():
    def gain(equation, **parameters):
        return simulate({"u": equation}, {"u": 0}, end=1, model={"parameters": parameters}, time={"tolerance": 1e-7}).u[
            -1, 0
        ]

    assert gain("e^t + ln(1 + t) + π + 10⁻¹") == pytest.approx(math.e - 2 + math.log(4) + math.pi + 0.1, rel=1e-5)
    assert gain("e^2 + ln + π", e=3, ln=1, π=2) == pytest.approx(12)


def test_random_fields_follow_the_seed_and_differ_from_each_other():
    def start(**keys):
        initial = {"u": "random()", "v": "random()", "w": "1 + random() - random()"}
        scenario = rdsim.Scenario(
            model={"equations": dict.fromkeys("uvw", 0)},
            domain={"size": 4000, "spacing": 1},
            initial=initial,
            time={"end": 1},
            seed=3,
        )
        return rdsim.run(scenario, **keys)[["u", "v", "w"]].isel(time=0).to_dataarray().values

    u, v, w = first = start()
    assert (first == start(seed=3)).all() and (first != start(seed=4)).mean() > 0.99
    assert 0 <= u.min() < u.max() < 1 and abs(np.corrcoef(u, v)[0, 1]) < 0.05
    assert (u.mean(), u.var(), w.var()) == pytest.approx((1 / 2, 1 / 12, 1 / 6), rel=0.06)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ({"edges": "periodc"}, "domain.edges: 'periodc' is not declared. An edge is"),
        ({"edges": "Dirichlet"}, "domain.edges: An edge is"),
        ({"edges": {"west": "periodic"}}, "both west and east"),
        ({"edges": {"north": 0}}, "domain.edges.north: this domain has no such side"),
        ({"edges": {"left": 0}}, "'left' is no side or compartment"),
        ({"edges": {"west": {"S": 1}}}, "domain.edges.west.S: S does not move"),
        ({"edges": {"west": {"I": [1]}}}, "domain.edges.west.I: An edge is"),
        ({"edges": -1}, "must be 0 or more"),
        ({"edges": "t"}, "cannot change with t"),
    ],
)
def test_bad_edges(domain, message):
    with pytest.raises(rdsim.InputError, match=re.escape(message)):
        rdsim.run(rdsim.Scenario(model="rabies-seiv", domain={"size": 5, "spacing": 1, **domain}, time={"end": 1}))
