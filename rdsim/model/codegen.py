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
from rdsim.model.functions import FUNCTIONS
from rdsim.model.system import System

# The operators and the functions with these traits, which `Function` explains.
_GENTLE = {"+", "-", "*", "/", "neg", *(name for name, function in FUNCTIONS.items() if function.is_gentle)}
_SINGULAR = {"/", "^", *(name for name, function in FUNCTIONS.items() if function.is_singular)}


@dataclass(frozen=True)
class _Term:
    """Either a value known now, or the variable that will hold one."""

    value: Any = None
    variable: str = ""
    per_cell: bool = False
    singular: bool = False  # may be infinite or NaN
    written: bool = False  # a number as written in the equation, which no parameter can change


class _Translator:
    """Gathers the statements of a program, and the numbers and fields that they read."""

    def __init__(self) -> None:
        self.once: list[Statement] = []
        self.per_cell: list[Statement] = []
        self.numbers: list[float] = []
        self.fields: list[np.ndarray] = []
        self.abrupt = False
        self._held: dict[int, tuple[_Term, str]] = {}

    def apply(self, operation: str, *terms: _Term) -> _Term:
        """The term for an operation: its value if all its operands are known, or else a new statement's variable."""
        if not any(term.variable for term in terms):
            values = {name: term.value for name, term in zip("abc", terms, strict=False)}
            return _known(evaluate(Apply(operation, tuple(values)), values))
        if operation == "^" and terms[1].written and terms[1].value in (2, 3, 4):
            base, power = terms
            lower = base if power.value == 2 else self.apply("^", base, _written(power.value - 1))
            return self.apply("*", lower, base)

        singular = operation in _SINGULAR or any(term.singular for term in terms)
        careful = "careful " if singular and operation in ("*", "/") else ""  # where zero wins
        operands = [self.variable(term) for term in terms]
        self.abrupt |= operation not in _GENTLE
        per_cell = any(term.per_cell for term in terms)
        name = f"v{len(self.once) + len(self.per_cell)}"
        statements = self.per_cell if per_cell else self.once
        statements.append((name, careful + operation, *operands))
        return _Term(variable=name, per_cell=per_cell, singular=singular)

    def variable(self, term: _Term) -> str:
        """The variable that holds a term. A known value gets one of the program's numbers or fields, once."""
        if term.variable:
            self.abrupt |= term.variable == "t"
            return term.variable
        if id(term) not in self._held:
            if term.per_cell:
                name = f"p{len(self.fields)}"
                self.fields.append(term.value)
            else:
                name = f"k{len(self.numbers)}"
                self.numbers.append(term.value)
            self._held[id(term)] = term, name  # Keeping the term keeps its id from being used again.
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

    area = _known(cell_area)
    per_area = _known(1 / cell_area)
    terms = {name: _known(value) for name, value in system.constants.items()}
    for n, name in enumerate(system.model.compartments):
        terms[name] = scaled(_Term(variable=f"u{n}", per_cell=True), per_area)
    terms["t"] = _Term(variable="t")
    for name, expression in system.variables.items():
        terms[name] = fold(expression, terms, _written, translator.apply)
    results = []
    for rate in rates:
        term = fold(rate, terms, _written, translator.apply)
        results.append(translator.variable(scaled(term, area)))
    return Program(
        once=translator.once,
        per_cell=translator.per_cell,
        rates=results,
        numbers=translator.numbers,
        fields=[on_grid(values) for values in translator.fields],
        abrupt=translator.abrupt,
    )
