"""Translates a system's equations into straight-line code for the engine.

Whatever depends on neither state nor time is worked out here, once, and passed in as data. The code is made of
operations on numbered variables, so none of the user's text gets into it, and no parameter value either.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdsim.compiler.rate_code import Statement
from rdsim.engine.machinery.reaction_kernel import Program
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Apply, Expression, fold
from rdsim.model.system import System

_SMOOTH = {"+", "-", "*", "/", "neg", "exp", "tanh", "atan", "sinh", "cosh", "abs", "min", "max"}
_SINGULAR = {"/", "^", "log", "ln", "log10", "sqrt"}


@dataclass(frozen=True)
class _Term:
    """Either a value known now, or the variable that will hold one."""

    value: Any = None
    variable: str = ""
    per_cell: bool = False
    singular: bool = False  # may be infinite or NaN
    written: bool = False  # a number as written in the equation, which no parameter can change


class _Translator:
    def __init__(self) -> None:
        self.once: list[Statement] = []
        self.per_cell: list[Statement] = []
        self.numbers: list[float] = []
        self.fields: list[np.ndarray] = []
        self.abrupt = False
        self._held: dict[int, tuple[_Term, str]] = {}

    def apply(self, operation: str, *terms: _Term) -> _Term:
        if not any(term.variable for term in terms):
            names = tuple("abc"[: len(terms)])
            value = evaluate(Apply(operation, names), {n: term.value for n, term in zip(names, terms, strict=True)})
            return _known(value)
        if operation == "^" and terms[1].written and terms[1].value in (2, 3, 4):
            lower = terms[0] if terms[1].value == 2 else self.apply("^", terms[0], _written(terms[1].value - 1))
            return self.apply("*", lower, terms[0])

        singular = operation in _SINGULAR or any(term.singular for term in terms)
        careful = "careful " if singular and operation in ("*", "/") else ""  # where zero wins
        operands = [self.variable(term) for term in terms]
        self.abrupt |= operation not in _SMOOTH
        per_cell = any(term.per_cell for term in terms)
        name = f"v{len(self.once) + len(self.per_cell)}"
        (self.per_cell if per_cell else self.once).append((name, careful + operation, *operands))
        return _Term(variable=name, per_cell=per_cell, singular=singular)

    def variable(self, term: _Term) -> str:
        if term.variable:
            self.abrupt |= term.variable == "t"
            return term.variable
        if id(term) not in self._held:
            letter, store = ("p", self.fields) if term.per_cell else ("k", self.numbers)
            self._held[id(term)] = term, f"{letter}{len(store)}"
            store.append(term.value)
        return self._held[id(term)][1]


def _known(value: Any) -> _Term:
    return _Term(value, per_cell=np.ndim(value) > 0, singular=not np.isfinite(value).all())


def _written(value: float) -> _Term:
    return _Term(value, written=True)


def translate(
    system: System, on_grid: Callable[[np.ndarray], np.ndarray], rates: Sequence[Expression], cell_area: float = 1.0
) -> Program:
    """The program for some rates. `on_grid` lays out a field. With a `cell_area`, both state and rates are counts."""
    translator = _Translator()

    def scaled(term: _Term, factor: _Term) -> _Term:
        return term if cell_area == 1 else translator.apply("*", term, factor)

    area, per_area = _known(cell_area), _known(1 / cell_area)
    terms = {name: _known(value) for name, value in system.constants.items()}
    for n, name in enumerate(system.model.compartments):
        terms[name] = scaled(_Term(variable=f"u{n}", per_cell=True), per_area)
    terms["t"] = _Term(variable="t")
    for name, expression in system.variables.items():
        terms[name] = fold(expression, terms, _written, translator.apply)
    results = [translator.variable(scaled(fold(rate, terms, _written, translator.apply), area)) for rate in rates]
    fields = [on_grid(values) for values in translator.fields]
    return Program(translator.once, translator.per_cell, results, translator.numbers, fields, translator.abrupt)
