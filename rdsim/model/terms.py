"""Expands an expression into terms, each a number times a product of factors."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from rdsim.errors import InputError
from rdsim.model.expression import COMPARISONS, KEYWORDS, Apply, Expression, walk
from rdsim.model.functions import FUNCTIONS

MAX_TERMS = 2000


@dataclass(frozen=True)
class Factor:
    """A name, a function, or a bracket that is kept whole. Two are equal however their parts are ordered."""

    key: Hashable
    expression: Expression = field(compare=False)
    inside: tuple["Term", ...] = field(default=(), compare=False)  # of a bracket


@dataclass(frozen=True)
class Term:
    """A number times a product of factors, each to a whole power."""

    number: float
    powers: tuple[tuple[Factor, int], ...] = ()

    @cached_property
    def key(self) -> Hashable:
        """The factors and their powers in any order, which is what like terms share."""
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
        """The term as an expression, with its negative powers as divisors."""

        def raised(factor: Factor, power: int) -> Expression:
            return factor.expression if power == 1 else Apply("^", (factor.expression, float(power)))

        above = [raised(factor, power) for factor, power in self.powers if power > 0]
        below = [raised(factor, -power) for factor, power in self.powers if power < 0]
        if self.number != 1 or not above:
            above.insert(0, self.number)
        return joined("/", [joined("*", above), *below])


def joined(operation: str, parts: Sequence[Expression]) -> Expression:
    """Some expressions joined by one operator, from the left. A sum is joined by halves, to keep it shallow."""
    if len(parts) == 1:
        return parts[0]
    cut = len(parts) // 2 if operation == "+" else -1
    return Apply(operation, (joined(operation, parts[:cut]), joined(operation, parts[cut:])))


class Expander:
    """Multiplies expressions out into terms, looking into the definitions that it is given.

    A bracket such as (1 − p) stays whole, as its p is no flow of its own.
    """

    def __init__(self, definitions: Mapping[str, Expression]) -> None:
        self._definitions = definitions
        self._known: dict[str, list[Term]] = {}

    def terms(self, expression: Expression) -> list[Term]:
        """The terms that add up to an expression. Like terms are not collected."""
        if isinstance(expression, str):
            if expression in self._definitions and expression not in self._known:
                self._known[expression] = self.terms(self._definitions[expression])
            return self._known.get(expression, [_term_of(Factor(expression, expression))])
        if not isinstance(expression, Apply):
            return [Term(expression)] if expression else []
        operation = expression.operation
        first, *rest = expression.arguments
        if operation == "neg":
            return _negated(self.terms(first))
        if operation == "+":
            return _limited(self.terms(first) + self.terms(rest[0]))
        if operation == "-":
            return _limited(self.terms(first) + _negated(self.terms(rest[0])))
        if operation == "*":
            return _product(self._as_factor(first), self._as_factor(rest[0]))
        if operation == "/":
            return _product(self._as_factor(first), [self._whole(rest[0]) ** -1])
        if operation == "^" and rest[0] in (2, 3, 4) and isinstance(rest[0], float):
            return [self._whole(first) ** int(rest[0])]
        if operation == "where":
            return self._cases(*expression.arguments)
        key = (operation, *(_key(self.terms(argument)) for argument in expression.arguments))
        return [_term_of(Factor(key, expression))]

    def _cases(self, condition: Expression, then: Expression, otherwise: Expression) -> list[Term]:
        """The terms of where(…): those of each case, times a test that is 1 when the case applies."""
        is_test = isinstance(condition, Apply) and condition.operation in (*COMPARISONS, *KEYWORDS)
        holds = condition if is_test else Apply("!=", (condition, 0.0))
        fails = Apply("not", (condition,))
        if_true = _product(self.terms(holds), self._as_factor(then))
        if_false = _product(self.terms(fails), self._as_factor(otherwise))
        return if_true + if_false

    def _whole(self, expression: Expression) -> Term:
        """An expression as one term, in a bracket if it has several."""
        terms = self.terms(expression)
        if len(terms) == 1:
            return terms[0]
        return _term_of(Factor(_key(terms), expression, tuple(terms)))

    def _as_factor(self, expression: Expression) -> list[Term]:
        """The terms of one side of a product. A bracket that stands for one quantity stays whole."""
        if isinstance(expression, Apply) and expression.operation == "neg":
            return _negated(self._as_factor(expression.arguments[0]))
        terms = self.terms(expression)
        gains = [term for term in terms if term.number > 0]
        is_one_quantity = len(gains) == 1 < len(terms) and (
            not gains[0].powers or any(map(has_shaping_function, terms))
        )
        return [self._whole(expression)] if is_one_quantity else terms


def has_shaping_function(term: Term) -> bool:
    """Whether a term has a function such as those of b − a*cos(t) and 1 − exp(−x), each of which is one rate."""
    unbracketed = [factor.expression for factor, _ in term.powers if not factor.inside]
    return any(_shapes_a_rate(part) for expression in unbracketed for part in walk(expression))


def _shapes_a_rate(part: Expression) -> bool:
    if not isinstance(part, Apply):
        return False
    if part.operation in FUNCTIONS:
        return FUNCTIONS[part.operation].shapes_a_rate
    return part.operation == "^" and part.arguments[0] == "e"


def _term_of(factor: Factor) -> Term:
    return Term(1.0, ((factor, 1),))


def _negated(terms: list[Term]) -> list[Term]:
    return [-term for term in terms]


def _key(terms: list[Term]) -> Hashable:
    """What two sums share if they are equal, however their terms are ordered."""
    numbers: dict[Hashable, float] = {}
    for term in terms:
        numbers[term.key] = numbers.get(term.key, 0.0) + term.number
    return frozenset(numbers.items())


def _product(left: list[Term], right: list[Term]) -> list[Term]:
    return _limited(a * b for a in left for b in right)


def _limited(terms: Iterable[Term]) -> list[Term]:
    found = list(islice(terms, MAX_TERMS + 1))
    if len(found) > MAX_TERMS:
        problem = f"this expands into over {MAX_TERMS:,} terms. Write the model as [[transitions]]."
        raise InputError(problem, code="too-large")
    return found
