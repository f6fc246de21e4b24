"""A model's transitions: the moves, births and deaths of single individuals that add up to its equations.

A term that one equation loses and another gains is a move. The other gains are births, and the other losses deaths.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rdsim.errors import InputError, blame
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Expression, names_in
from rdsim.model.formula import tree
from rdsim.model.model import Model, stateless_names
from rdsim.model.names import BUILT_IN, in_order
from rdsim.model.parser import text_of
from rdsim.model.terms import Expander, Factor, Term, is_wavy, joined


class Transition(NamedTuple):
    source: str | None
    target: str | None
    rate: Expression  # for each unit of area and time
    key: str  # where the model says it
    is_listed: bool  # whether its terms are among the [new_infections] of its target

    def __str__(self) -> str:
        if self.source and self.target:
            return f"{self.source} → {self.target}"
        return f"death of {self.source}" if self.source else f"birth of {self.target}"


class _Flow(NamedTuple):
    source: str | None
    target: str | None
    term: Term


def transitions_of(model: Model) -> list[Transition]:
    """Rates keep the names of definitions such as `sigma`, unless looking into those changes what is found."""
    if model.units.compartments == "proportion":
        raise InputError(
            "a model in proportions does not say how many individuals there are, and chance depends on that. "
            "Write it in densities, with the size of the population among its parameters.",
            "units.compartments",
        )
    if model.signed:
        raise InputError(f"{model.signed[0]} may be negative, so it is no count of individuals.", "signed")
    return _plainest(model)


def flows_of(model: Model) -> list[Transition]:
    """The same for any model, so a rate may be negative. Equations too long to take apart are net births."""
    try:
        return _plainest(model)
    except InputError:
        return [
            Transition(None, name, tree(rate), f"equations.{name}", False) for name, rate in model.equations.items()
        ]


def _plainest(model: Model) -> list[Transition]:
    definitions, stateless = {name: tree(value) for name, value in model.definitions.items()}, stateless_names(model)
    deep = _transitions(model, Expander(definitions))
    plain = _transitions(model, Expander({name: part for name, part in definitions.items() if name not in stateless}))
    return plain if {(str(t), t.is_listed) for t in plain} == {(str(t), t.is_listed) for t in deep} else deep


def infections_among(transitions: list[Transition], model: Model) -> dict[str, list[int]]:
    """The transitions that are new infections, by the compartment that they enter.

    They add up to [new_infections]. Without that table, they are all that enter the infected from outside.
    """
    followed = model.infected or model.compartments
    entering = {
        name: [n for n, each in enumerate(transitions) if each.target == name and each.source not in followed]
        for name in followed
    }
    if not model.new_infections:
        return {name: numbers for name, numbers in entering.items() if numbers}

    names = dict.fromkeys([*BUILT_IN, *model.parameters, *model.compartments])
    values = dict(zip(names, np.random.default_rng(0).uniform(0.1, 0.9, (len(names), 8)), strict=True))
    for name in in_order("definitions", definitions := {name: tree(v) for name, v in model.definitions.items()}):
        values[name] = evaluate(definitions[name], values)
    found = {}
    for name, formula in model.new_infections.items():
        listed = [n for n, each in enumerate(transitions) if each.target == name and each.is_listed]
        for numbers in (listed, entering[name]):
            total = sum(evaluate(transitions[n].rate, values) for n in numbers)
            if np.allclose(total, evaluate(tree(formula), values), rtol=1e-9, atol=0, equal_nan=True):
                found[name] = numbers
                break
        else:
            problem = f"this is not the rate of any transitions into {name}, so infections cannot be counted."
            raise InputError(f"{problem} Write it as it stands in the equation.", f"new_infections.{name}")
    return found


def records_of(transitions: Iterable[Transition]) -> list[dict[str, str | None]]:
    """As a model file would have them."""
    return [{"from": each.source, "to": each.target, "rate": text_of(each.rate)} for each in transitions]


def _transitions(model: Model, expander: Expander) -> list[Transition]:
    def expand(formula: float | str, key: str) -> list[Term]:
        with blame(key):
            return expander.terms(tree(formula))

    listed = {
        (name, term.key)
        for name, formula in model.new_infections.items()
        for term in expand(formula, f"new_infections.{name}")
    }
    if model.transitions:
        written = ((f"transitions[{n}].rate", each) for n, each in enumerate(model.transitions, start=1))
        return [
            Transition(
                t.source, t.to, tree(t.rate), key, all((t.to, term.key) in listed for term in expand(t.rate, key))
            )
            for key, t in written
        ]

    equations = {name: expand(equation, f"equations.{name}") for name, equation in model.equations.items()}
    rates = defaultdict(list)
    for source, target, term in _flows(equations, set(stateless_names(model))):
        rates[source, target, (target, term.key) in listed].append(term.expression)
    place = {None: -1} | {name: n for n, name in enumerate(model.compartments)}
    return [
        Transition(
            source, target, joined("+", rates[source, target, is_listed]), f"equations.{source or target}", is_listed
        )
        for source, target, is_listed in sorted(rates, key=lambda k: (place[k[0] or k[1]], bool(k[0]), not k[1]))
    ]


def _flows(equations: dict[str, list[Term]], stateless: set[str]) -> list[_Flow]:
    flows = [_flow(name, term) for name, terms in equations.items() for term in terms]
    shares = {
        factor: None
        for flow in flows
        for factor, power in flow.term.powers
        if power == 1 and Term(1.0) in factor.inside and names_in(factor.expression) <= stateless
    }
    flows = _paired([part for flow in _paired(flows) for part in _opened(flow, stateless)])
    for share in shares:
        gains = {flow.term.key for flow in flows if not flow.source}
        flows = _paired([part for flow in flows for part in _shared_out(flow, share, gains)])
    return flows


def _flow(compartment: str | None, term: Term) -> _Flow:
    return _Flow(None, compartment, term) if term.number > 0 else _Flow(compartment, None, -term)


def _paired(flows: list[_Flow]) -> list[_Flow]:
    """Join each death to the births at a like rate, as far as their numbers go."""
    left, births, moves = [flow.term.number for flow in flows], defaultdict(list), []
    for n, flow in enumerate(flows):
        if not flow.source:
            births[flow.term.key].append(n)
    for n, (source, target, term) in enumerate(flows):
        for other in births[term.key] if not target else ():
            # Within one equation only equals cancel, as mu*N − mu*S does: 2*u − u is a birth and a death.
            entered, number = flows[other].target, min(left[n], left[other])
            if number > 0 and (entered != source or (left[n] == left[other] and len(flows) > 2)):
                left[n], left[other] = (round(1 - number / left[m], 13) * left[m] for m in (n, other))
                moves += [_Flow(source, entered, Term(number, term.powers))] * (entered != source)
    rest = (flow._replace(term=Term(number, flow.term.powers)) for flow, number in zip(flows, left, strict=True))
    return moves + [flow for flow in rest if flow.term.number]


def _opened(flow: _Flow, stateless: set[str]) -> Iterator[_Flow]:
    """A birth or a death without such brackets as that of r*u*(1 − u/K), which hold one of each."""
    for factor, power in flow.term.powers if not (flow.source and flow.target) else ():
        if power == 1 and factor.inside and names_in(factor.expression) - stateless:
            if any(map(is_wavy, factor.inside)):
                continue
            outside = flow.term * Term(-1.0 if flow.source else 1.0, ((factor, -1),))
            for term in factor.inside:
                yield from _opened(_flow(flow.source or flow.target, outside * term), stateless)
            return
    yield flow


def _shared_out(flow: _Flow, share: Factor, gains: set[Hashable]) -> list[_Flow]:
    """A death x as p*x and (1 − p)*x, if either is gained elsewhere."""
    parts = [Term(1.0, ((share, 1),)), *(-term for term in share.inside if term.number < 0)]
    parts = [part * flow.term for part in parts]
    is_shared = not flow.target and any(part.key in gains for part in parts)
    return [flow._replace(term=part) for part in parts] if is_shared else [flow]
