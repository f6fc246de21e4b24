"""Typeset equations mean what was typed."""

from xml.etree import ElementTree

import pytest

import rdsim
from rdsim.inputs.bundled import bundled
from rdsim.viz.equations import typeset


def parsed(line):
    return ElementTree.fromstring(f"<p>{line}</p>")


def spoken(element):
    parts = [spoken(child) for child in element]
    pattern = {"mfrac": "[{}/{}]", "msup": "{}^[{}]", "msub": "{}_{}"}.get(element.tag)
    return pattern.format(*parts) if pattern else (element.text or "") + "".join(parts)


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("a - (beta - u)", "a−(β−u)"),
        ("(a - beta) - u", "a−β−u"),
        ("-(a + u)*beta", "(−(a+u))β"),
        ("a/(beta + u)*2", "[a/β+u]·2"),
        ("(a*u)^(beta + 1)", "(au)^[β+1]"),
        ("(a^u)^2", "(a^[u])^[2]"),
        ("a*(u < 2e-7)", "a(u<2×10^[−7])"),
        ("gamma_h*exp(-u)", "γ_hexp(−u)"),
    ],
)
def test_brackets_stand_where_they_are_needed(typed, shown):
    model = rdsim.Model(parameters={"a": 1, "beta": 1, "gamma_h": 1}, equations={"u": typed})
    assert spoken(parsed(typeset(model)[0])) == f"[∂u/∂t]={shown}"


@pytest.mark.parametrize("name", bundled("model"))
def test_every_compartment_that_moves_shows_it(name):
    model = rdsim.Model.load(name)
    for compartment, line in zip(model.equations, typeset(model), strict=False):
        assert ("∇" in spoken(parsed(line))) == bool(model.diffusion.get(compartment))
