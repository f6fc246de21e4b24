"""Expands an expression into terms, each a number times a product of factors."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from rdsim.errors import InputError
from rdsim.model.expression import COMPARISONS, KEYWORDS, Apply, Expression, walk

MAX_TERMS = 2000
_WAVES = ("sin", "cos", "tan", "tanh", "atan", "exp")


@dataclass(frozen=True)
class Factor:
    """A name, a function, or a bracket that is kept whole. Two are equal however their parts are ordered."""

    key: Hashable
    expression: Expression = field(compare=False)
    inside: tuple["Term", ...] = field(default=(), compare=False)  # of a bracket


@dataclass(frozen=True)
class Term:
    number: float
    powers: tuple[tuple[Factor, int], ...] = ()

    @cached_property
    def key(self) -> Hashable:
        """What like terms share."""
        return frozenset(self.powers)

    def __mul__(self, other: "Term") -> "Term":
        powers = dict(self.powers)
        for factor, power in other.powers:
            powers[factor] = powers.get(factor, 0) + power
        return Term(self.number * other.number, tuple(pair for pair in powers.items() if pair[1]))

    def __pow__(self, power: int) -> "Term":
        return Term(self.number**power, tuple((factor, own * power) for factor, own in self.powers))

    def __neg__(self) -> "Term":
        return Term(-self.number, self.powers)

    @property
    def expression(self) -> Expression:
        def raised(factor: Factor, power: int) -> Expression:
            return factor.expression if power == 1 else Apply("^", (factor.expression, float(power)))

        above = [raised(factor, power) for factor, power in self.powers if power > 0]
        below = [raised(factor, -power) for factor, power in self.powers if power < 0]
        return joined("/", [joined("*", above if above and self.number == 1 else [self.number, *above]), *below])


def joined(operation: str, parts: Sequence[Expression]) -> Expression:
    """From the left. A long sum is joined by halves, to keep the tree shallow."""
    if len(parts) == 1:
        return parts[0]
    cut = len(parts) // 2 if operation == "+" else -1
    return Apply(operation, (joined(operation, parts[:cut]), joined(operation, parts[cut:])))


class Expander:
    """Looks into the given definitions. A bracket such as (1 − p) stays whole, as its p is no flow of its own."""

    def __init__(self, definitions: Mapping[str, Expression]) -> None:
        self._definitions, self._known = definitions, dict[str, list[Term]]()

    def terms(self, expression: Expression) -> list[Term]:
        if isinstance(expression, str):
            if expression in self._definitions and expression not in self._known:
                self._known[expression] = self.terms(self._definitions[expression])
            return self._known.get(expression, [Term(1.0, ((Factor(expression, expression), 1),))])
        if not isinstance(expression, Apply):
            return [Term(expression)] if expression else []
        operation, (first, *rest) = expression.operation, expression.arguments
        if operation == "neg":
            return [-term for term in self.terms(first)]
        if operation in ("+", "-"):
            return _limited([*self.terms(first), *(t if operation == "+" else -t for t in self.terms(rest[0]))])
        if operation == "*":
            return _product(self._as_factor(first), self._as_factor(rest[0]))
        if operation == "/":
            return _product(self._as_factor(first), [self._whole(rest[0]) ** -1])
        if operation == "^" and rest[0] in (2, 3, 4) and isinstance(rest[0], float):
            return [self._whole(first) ** int(rest[0])]
        if operation == "where":
            is_test = isinstance(first, Apply) and first.operation in (*COMPARISONS, *KEYWORDS)
            tests = first if is_test else Apply("!=", (first, 0.0)), Apply("not", (first,))
            cases = (_product(self.terms(test), self._as_factor(case)) for test, case in zip(tests, rest, strict=True))
            return [term for case in cases for term in case]
        key = (operation, *(_key(self.terms(argument)) for argument in expression.arguments))
        return [Term(1.0, ((Factor(key, expression), 1),))]

    def _whole(self, expression: Expression) -> Term:
        terms = self.terms(expression)
        return terms[0] if len(terms) == 1 else Term(1.0, ((Factor(_key(terms), expression, tuple(terms)), 1),))

    def _as_factor(self, expression: Expression) -> list[Term]:
        if isinstance(expression, Apply) and expression.operation == "neg":
            return [-term for term in self._as_factor(expression.arguments[0])]
        terms = self.terms(expression)
        gains = [term for term in terms if term.number > 0]
        is_one_quantity = len(gains) == 1 < len(terms) and (not gains[0].powers or any(map(is_wavy, terms)))
        return [self._whole(expression)] if is_one_quantity else terms


def is_wavy(term: Term) -> bool:
    """Whether it has a function such as those of b − a*cos(t) and 1 − exp(−x), each of which is one rate."""
    return any(
        isinstance(part, Apply) and (part.operation in _WAVES or (part.operation, part.arguments[0]) == ("^", "e"))
        for factor, _ in term.powers
        if not factor.inside
        for part in walk(factor.expression)
    )


def _key(terms: list[Term]) -> Hashable:
    numbers: dict[Hashable, float] = {}
    for term in terms:
        numbers[term.key] = numbers.get(term.key, 0.0) + term.number
    return frozenset(numbers.items())


def _product(left: list[Term], right: list[Term]) -> list[Term]:
    return _limited(a * b for a in left for b in right)


def _limited(terms: Iterable[Term]) -> list[Term]:
    if len(found := list(islice(terms, MAX_TERMS + 1))) > MAX_TERMS:
        raise InputError(f"this expands into over {MAX_TERMS:,} terms. Write the model as [[transitions]].")
    return found
