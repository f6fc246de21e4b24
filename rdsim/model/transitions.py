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
from rdsim.model.terms import Expander, Factor, Term, has_shaping_function, joined


class Transition(NamedTuple):
    """One kind of event in a stochastic run: a move, a birth (no source) or a death (no target)."""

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
    """One positive term of the equations, with the compartments that lose it and gain it."""

    source: str | None
    target: str | None
    term: Term


def transitions_of(model: Model) -> list[Transition]:
    """The transitions of a model for a stochastic run. One that does not count individuals is refused."""
    if model.units.compartments == "proportion":
        raise InputError(
            "a model in proportions does not say how many individuals there are, and chance depends on that. "
            "Write it in densities, with the size of the population among its parameters.",
            "units.compartments",
            code="not-individuals",
        )
    if model.signed:
        problem = f"{model.signed[0]} may be negative, so it is no count of individuals."
        raise InputError(problem, "signed", code="not-individuals")
    return _plainest(model)


def flows_of(model: Model) -> list[Transition]:
    """The transitions of any model, so a rate may be negative. Equations too long to take apart are net births."""
    try:
        return _plainest(model)
    except InputError:
        return [
            Transition(source=None, target=name, rate=tree(rate), key=f"equations.{name}", is_listed=False)
            for name, rate in model.equations.items()
        ]


def _plainest(model: Model) -> list[Transition]:
    """The transitions, with the names of definitions such as `sigma` kept unless looking into those finds others."""
    definitions = {name: tree(value) for name, value in model.definitions.items()}
    stateless = stateless_names(model)
    of_the_state = {name: part for name, part in definitions.items() if name not in stateless}
    deep = _transitions(model, Expander(definitions))
    plain = _transitions(model, Expander(of_the_state))
    return plain if _kinds(plain) == _kinds(deep) else deep


def _kinds(transitions: list[Transition]) -> set[tuple[str | None, str | None, bool]]:
    return {(each.source, each.target, each.is_listed) for each in transitions}


def infections_among(transitions: list[Transition], model: Model) -> dict[str, list[int]]:
    """The transitions that are new infections, by the compartment that they enter.

    They add up to [new_infections]. Without that table, they are all that enter the infected from outside.
    """
    followed = model.infected or model.compartments
    entering: dict[str, list[int]] = {name: [] for name in followed}
    for n, each in enumerate(transitions):
        if each.target in entering and each.source not in followed:
            entering[each.target].append(n)
    if not model.new_infections:
        return {name: numbers for name, numbers in entering.items() if numbers}

    values = _random_values(model)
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


def _random_values(model: Model) -> dict[str, np.ndarray]:
    """A few values for every name, at which two expressions agree only if they are the same function."""
    names = dict.fromkeys([*BUILT_IN, *model.parameters, *model.compartments])
    values = dict(zip(names, np.random.default_rng(0).uniform(0.1, 0.9, (len(names), 8)), strict=True))
    definitions = {name: tree(formula) for name, formula in model.definitions.items()}
    for name in in_order("definitions", definitions):
        values[name] = evaluate(definitions[name], values)
    return values


def records_of(transitions: Iterable[Transition]) -> list[dict[str, str | None]]:
    """Transitions as the tables of a model file, each with its `from`, `to` and `rate`."""
    return [{"from": each.source, "to": each.target, "rate": text_of(each.rate)} for each in transitions]


def _transitions(model: Model, expander: Expander) -> list[Transition]:
    """The transitions that the model lists, or else those that are found in its equations."""

    def expand(formula: float | str, key: str) -> list[Term]:
        with blame(key):
            return expander.terms(tree(formula))

    listed: set[tuple[str, Hashable]] = set()
    for name, formula in model.new_infections.items():
        listed |= {(name, term.key) for term in expand(formula, f"new_infections.{name}")}

    found = []
    if model.transitions:
        for n, written in enumerate(model.transitions, start=1):
            key = f"transitions[{n}].rate"
            is_listed = all((written.to, term.key) in listed for term in expand(written.rate, key))
            found.append(Transition(written.source, written.to, tree(written.rate), key, is_listed))
        return found

    equations = {name: expand(equation, f"equations.{name}") for name, equation in model.equations.items()}
    rates = defaultdict(list)
    for source, target, term in _flows(equations, set(stateless_names(model))):
        is_listed = (target, term.key) in listed
        rates[source, target, is_listed].append(term.expression)
    for (source, target, is_listed), parts in rates.items():
        found.append(Transition(source, target, joined("+", parts), f"equations.{source or target}", is_listed))

    def place(each: Transition) -> tuple[int, bool, bool]:
        """Compartment by compartment: its births, the moves out of it, and its deaths."""
        return model.compartments.index(each.source or each.target), bool(each.source), not each.target

    return sorted(found, key=place)


def _flows(equations: dict[str, list[Term]], stateless: set[str]) -> list[_Flow]:
    """The terms of the equations as moves, births and deaths, with as many moves as can be found."""
    flows = []
    for name, terms in equations.items():
        flows += [_flow(name, term) for term in terms]
    shares = _shares(flows, stateless)

    opened: list[_Flow] = []
    for flow in _paired(flows):
        opened += _opened(flow, stateless)
    flows = _paired(opened)

    for share in shares:
        gains = {flow.term.key for flow in flows if not flow.source}
        parts = []
        for flow in flows:
            parts += _shared_out(flow, share, gains)
        flows = _paired(parts)
    return flows


def _shares(flows: list[_Flow], stateless: set[str]) -> list[Factor]:
    """The distinct brackets such as (1 − p), by which a flow may be split between two compartments."""
    shares = []
    for flow in flows:
        for factor, power in flow.term.powers:
            if power == 1 and Term(1.0) in factor.inside and names_in(factor.expression) <= stateless:
                shares.append(factor)
    return list(dict.fromkeys(shares))


def _flow(compartment: str | None, term: Term) -> _Flow:
    """A term of a compartment's equation as a birth or a death, by its sign."""
    if term.number > 0:
        return _Flow(source=None, target=compartment, term=term)
    return _Flow(source=compartment, target=None, term=-term)


def _paired(flows: list[_Flow]) -> list[_Flow]:
    """Join each death to the births at a like rate, as far as their numbers go."""
    left = [flow.term.number for flow in flows]  # how much of each flow is not yet part of a move
    births = defaultdict(list)
    for n, flow in enumerate(flows):
        if not flow.source:
            births[flow.term.key].append(n)

    moves = []
    for death, (source, target, term) in enumerate(flows):
        if target:
            continue
        for birth in births[term.key]:
            entered = flows[birth].target
            number = min(left[death], left[birth])
            # Within one equation only equals cancel, as mu*N − mu*S does: 2*u − u is a birth and a death.
            cancels = left[death] == left[birth] and len(flows) > 2
            if number > 0 and (entered != source or cancels):
                for n in (death, birth):
                    left[n] = round(1 - number / left[n], 13) * left[n]
                if entered != source:
                    moves.append(_Flow(source, entered, Term(number, term.powers)))

    rest = (flow._replace(term=Term(number, flow.term.powers)) for flow, number in zip(flows, left, strict=True))
    return moves + [flow for flow in rest if flow.term.number]


def _opened(flow: _Flow, stateless: set[str]) -> Iterator[_Flow]:
    """Multiply out such brackets as that of r*u*(1 − u/K), which hold both a birth and a death. A move stays whole."""
    if flow.source and flow.target:
        yield flow
        return
    for factor, power in flow.term.powers:
        if power == 1 and factor.inside and names_in(factor.expression) - stateless:
            if any(map(has_shaping_function, factor.inside)):
                continue
            outside = flow.term * Term(-1.0 if flow.source else 1.0, ((factor, -1),))
            for term in factor.inside:
                yield from _opened(_flow(flow.source or flow.target, outside * term), stateless)
            return
    yield flow


def _shared_out(flow: _Flow, share: Factor, gains: set[Hashable]) -> list[_Flow]:
    """Split a death x into p*x and (1 − p)*x, if either is gained elsewhere."""
    parts = [Term(1.0, ((share, 1),)), *(-term for term in share.inside if term.number < 0)]
    parts = [part * flow.term for part in parts]
    is_shared = not flow.target and any(part.key in gains for part in parts)
    return [flow._replace(term=part) for part in parts] if is_shared else [flow]
