"""Parses an expression by precedence climbing. It knows only arithmetic, so nothing else can be said in one."""

import functools
import math
import re
from collections.abc import Mapping

from rdsim.errors import InputError, suggest
from rdsim.inputs.toml import DECIMAL_COMMA
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import COMPARISONS, FUNCTIONS, KEYWORDS, Apply, Expression, walk

MAX_LENGTH = 10_000
MAX_DEPTH = 150

NAME = r"[^\W\d²³¹⁰-⁹][^\W²³¹⁰-⁹]*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_AS_PRINTED = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | {"\u200b": "", "\ufeff": ""}
)
_PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_NOT, _SIGN = 3, 7
_HINTS = {
    "=": "Compare with ==. An equation holds only its right-hand side.",
    "[]{}": "Use round brackets only.",
    "&|!~": "Write and, or, not.",
    "%": "Write a percentage as a fraction, and a remainder as mod(a, b).",
    "²³¹⁰⁴⁵⁶⁷⁸⁹⁻": "Write a power with ^, as in S^2 or 10^-7.",
    "“”‘’'\"": "Take out the quotes.",
}


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression is limited to {MAX_LENGTH:,} characters. Split it into [definitions].")
    return _Parser(text).whole()


def substitute(formula: float | str, values: Mapping[str, float]) -> float | str:
    """A formula with numbers in the place of some names."""
    if not isinstance(formula, str):
        return formula
    return _TOKEN.sub(lambda token: f"({values[token[0]]!r})" if token[0] in values else token[0], formula)


def text_of(expression: Expression, lowest: int = 0) -> str:
    """The reverse of `parse`. It is bracketed unless it binds more tightly than `lowest`."""
    if isinstance(expression, str):
        return expression
    if not isinstance(expression, Apply):
        return f"{expression:.15g}" if expression >= 0 else f"({expression:.15g})"
    operation, parts = expression.operation, expression.arguments
    if operation in FUNCTIONS:
        return f"{operation}({', '.join(map(text_of, parts))})"
    own = _PRECEDENCE.get(operation, _NOT if operation == "not" else _SIGN)
    if len(parts) == 1:
        text = ("not " if operation == "not" else "-") + text_of(parts[0], own)
    else:
        left = text_of(parts[0], own if operation in ("^", *COMPARISONS) else own - 1)
        right = text_of(parts[1], own - 1 if operation == "+" else own)
        text = (operation if operation in "*/^" else f" {operation} ").join((left, right))
    return text if own > lowest else f"({text})"


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = " ".join(text.translate(_AS_PRINTED).split())
        self.tokens = ["^" if token == "**" else token for token in _TOKEN.findall(self.text)]
        self.position = 0
        self.nesting = 0
        self.heights: dict[int, int] = {}  # of each operation, by identity
        self.constants: dict[int, float] = {}  # the value of each operation on numbers alone

    def whole(self) -> Expression:
        expression = self.expression(0)
        if self.peek():
            raise self.unexpected()
        return expression

    def expression(self, lowest: int) -> Expression:
        """Operands joined by operators that bind more tightly than `lowest`."""
        self.nesting += 1
        self.check_depth(self.nesting)
        left = self.operand()
        compared: Expression | None = None
        while (precedence := _PRECEDENCE.get(self.peek(), 0)) > lowest:
            operator = self.take()
            right = self.expression(_SIGN if operator == "^" else precedence)  # ^ groups from the right
            if operator in COMPARISONS and compared is not None:  # a < b < c
                left = self.apply("and", left, self.apply(operator, compared, right))
                # The middle term now stands twice, so nesting such chains would double the work each time.
                if any(isinstance(part, Apply) and part.operation == "and" for part in walk(compared)):
                    raise self.error("Write each comparison apart, and join them with and.")
            else:
                left = self.apply(operator, left, right)
            compared = right if operator in COMPARISONS else None
        self.nesting -= 1
        return left

    def operand(self) -> Expression:
        token = self.peek()
        if token in ("+", "-", "not"):
            self.take()
            inner = self.expression(_NOT if token == "not" else _SIGN)
            return inner if token == "+" else self.apply("neg" if token == "-" else token, inner)
        if token == "(":
            self.take()
            inner = self.expression(0)
            self.close()
            return inner
        if re.fullmatch(_NUMBER, token):
            return self.finite(float(self.take()))
        if re.fullmatch(NAME, token) and token not in KEYWORDS:
            self.take()
            return self.call(token) if self.peek() == "(" else token
        raise self.unexpected()

    def call(self, function: str) -> Expression:
        if function not in FUNCTIONS:
            other = "The natural logarithm is log." if function == "ln" else suggest(function, FUNCTIONS)
            raise self.error(f"To multiply, write {function}*(…). As a function, '{function}' is unknown. {other}")
        arguments = []
        while self.take() in ("(", ","):
            arguments.append(self.expression(0))
            if self.peek() != ",":
                break
        self.close()
        if function in ("min", "max") and len(arguments) > 2 and not re.search(r"(?<![\w.])0,\d", self.text):
            return functools.reduce(functools.partial(self.apply, function), arguments)
        if len(arguments) != FUNCTIONS[function]:
            raise self.error(
                self.comma_hint() or f"{function} takes {FUNCTIONS[function]}, not {len(arguments)}, arguments."
            )
        return self.apply(function, *arguments)

    def apply(self, operation: str, *arguments: Expression) -> Apply:
        node = Apply(operation, arguments)
        self.heights[id(node)] = height = 1 + max(self.heights.get(id(part), 0) for part in arguments)
        self.check_depth(height)
        values = [part if isinstance(part, float) else self.constants.get(id(part)) for part in arguments]
        if None not in values:
            known = tuple(value for value in values if value is not None)
            self.constants[id(node)] = self.finite(float(evaluate(Apply(operation, known), {})))
        return node

    def peek(self) -> str:
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1]

    def close(self) -> None:
        if self.peek() != ")":
            raise self.unexpected() if self.peek() else self.error("A bracket is never closed. Add ).")
        self.take()

    def finite(self, value: float) -> float:
        if not math.isfinite(value):
            raise self.error("A number in it is undefined, or above the limit of 1e308.")
        return value

    def check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self.error(f"It goes past the limit of {MAX_DEPTH} brackets or terms. Split it into [definitions].")

    def comma_hint(self) -> str | None:
        return DECIMAL_COMMA if re.search(r"\d,\d", self.text) else None

    def unexpected(self) -> InputError:
        token, before = self.peek(), self.tokens[self.position - 1] if self.position else ""
        if not token:
            return self.error(f"Something is missing after '{before}'." if before else "Write 0 for nothing.")
        if token == "," and (hint := self.comma_hint()):
            return self.error(hint)
        if before and token not in KEYWORDS and re.fullmatch(rf"{NAME}|{_NUMBER}|\(", token):
            return self.error(f"An operator is missing. To multiply, write {before}*{token}.")
        hint = next((hint for characters, hint in _HINTS.items() if token in characters), "Only arithmetic is allowed.")
        return self.error(f"'{token}' does not belong here. {hint}")

    def error(self, advice: str) -> InputError:
        shown = self.text if len(self.text) <= 70 else f"{self.text[:70]}…"
        return InputError(f'cannot read "{shown}". {advice}')
