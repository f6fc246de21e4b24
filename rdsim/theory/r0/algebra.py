"""Derives R0 with SymPy, and prints each formula that is compact and agrees with the number.

This is the child process that `r0_formula` starts.
"""

import itertools
import json
import math
import operator
import os
import pickle
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.core.random import seed

from rdsim.model.expression import Expression, fold

COMPACT = 200  # characters

_OPERATIONS = {  # Anything else, such as a comparison, ends the attempt.
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"^": operator.pow, "neg": operator.neg},
    **{name: getattr(sympy, name) for name in ("exp", "log", "ln", "sqrt", "sin", "cos", "tan", "tanh")},
}


@dataclass(frozen=True)
class Problem:
    """A model's expressions, with the numbers against which a formula for its R0 is checked."""

    definitions: dict[str, Expression]  # each after those it needs
    equations: dict[str, Expression]
    new_infections: dict[str, Expression]
    disease_free: dict[str, Expression]
    infected: list[str]
    constants: dict[str, float]
    state: dict[str, float]
    r0: float
    block: list[int]  # the part of the next-generation matrix that holds its largest eigenvalue
    rank: int  # of that part


def main(max_calls: str) -> None:
    """Read a pickled Problem from standard input, and print each formula as a line of JSON, the best last."""
    problem = Problem(**pickle.load(sys.stdin.buffer))
    seed(0)
    _exit_after(int(max_calls))
    algebra = _Algebra(problem)
    for formula in algebra.formulas():
        text = sympy.sstr(formula).replace("**", "^")
        if len(text) <= COMPACT and math.isclose(algebra.number(formula), problem.r0, rel_tol=1e-8):
            print(json.dumps(text), flush=True)


def _exit_after(max_calls: int) -> None:
    """End this process once it has made so many function calls."""
    calls = itertools.count()

    def count(*_: Any) -> None:
        if next(calls) > max_calls:
            os._exit(0)

    sys.settrace(count)


class _Algebra:
    """A Problem in SymPy's terms."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.names = {name: sympy.Symbol(name) for name in problem.constants}
        self.names |= {name: sympy.Symbol(f"{name}₀") for name in problem.state}
        numbers = problem.constants | problem.state
        self.values = {self.names[name]: sympy.Float(value) for name, value in numbers.items()}
        self.empty = {self.names[name]: sympy.S.Zero for name, value in problem.state.items() if value == 0}
        for name, definition in problem.definitions.items():
            self.names[name] = self.symbolic(definition)

    def symbolic(self, expression: Expression) -> Any:
        """An expression as SymPy's, with exact rational numbers."""

        def apply(operation: str, *arguments: Any) -> Any:
            if operation == "^" and arguments[1].is_number and abs(arguments[1]) > COMPACT:
                raise OverflowError  # SymPy would work it out exactly.
            return _OPERATIONS[operation](*arguments)

        return fold(expression, self.names, lambda number: sympy.Rational(repr(number)), apply)

    def number(self, expression: Any) -> float:
        """The value of a SymPy expression at the problem's numbers."""
        return complex(expression.xreplace(self.values)).real

    def formulas(self) -> Iterator[Any]:
        """R0 in terms of the disease-free state, which is quick, and then of the parameters alone."""
        r0 = self.spectral_radius()
        yield self.tidy(r0)
        yield self.tidy(r0.xreplace(self.disease_free()))

    def spectral_radius(self) -> Any:
        """The largest eigenvalue of the next-generation matrix, in terms of the disease-free state."""
        problem = self.problem
        block = problem.block
        infected = [self.names[name] for name in problem.infected]

        def jacobian(table: dict[str, Expression]) -> Any:
            terms = sympy.Matrix([self.symbolic(table.get(name, 0.0)) for name in problem.infected])
            return terms.jacobian(infected).xreplace(self.empty)

        F = jacobian(problem.new_infections)
        V = (F - jacobian(problem.equations)).applyfunc(sympy.expand)
        K = F[block, :] * V.LUsolve(sympy.eye(len(infected))[:, block])
        if problem.rank <= 1:
            return K.trace()
        (a, b), (c, d) = K.applyfunc(sympy.factor).tolist()  # Larger blocks have no compact root.
        return sympy.sqrt(b * c) if a == d == 0 else (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2

    def disease_free(self) -> dict[Any, Any]:
        """The disease-free state in terms of the parameters, as far as it can be solved for."""
        problem = self.problem
        known = self.empty | {self.names[name]: self.symbolic(term) for name, term in problem.disease_free.items()}
        unknown = {self.names[name]: term for name, term in problem.equations.items() if self.names[name] not in known}
        balances = [self.symbolic(term).xreplace(known) for term in unknown.values()]
        if not unknown:
            return known
        for solution in sympy.solve(balances, list(unknown), dict=True):
            if all(math.isclose(self.number(value), self.number(name)) for name, value in solution.items()):
                return known | solution
        return known

    def tidy(self, expression: Any) -> Any:
        """A formula factored if that is shorter, and with each factor positive: (1 - rho), not -(rho - 1)."""
        if expression.is_Pow and expression.exp == sympy.S.Half:
            return sympy.sqrt(self.tidy(expression.base))
        factors = sympy.Mul.make_args(min(sympy.factor(expression), expression, key=lambda form: len(str(form))))
        powers = [factor.as_base_exp() for factor in factors]
        return sympy.Mul(*((-base if self.number(base) < 0 else base) ** power for base, power in powers))
