"""Parses an expression by precedence climbing. It knows only arithmetic, so nothing else can be said in one.

Factors may stand side by side, as in a paper. Where that has two readings, as 1/2S has, it is refused.
"""

import functools
import math
import re

from rdsim.errors import InputError, suggest
from rdsim.inputs.toml import DECIMAL_COMMA
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import COMPARISONS, FUNCTIONS, KEYWORDS, Apply, Expression, walk
from rdsim.model.tokens import BRACKETS, NAME, NUMBER, SPATIAL, SUPERSCRIPTS, hint_about, tokens_of

MAX_LENGTH = 10_000
MAX_DEPTH = 150

_PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_NOT, _SIGN = 3, 7


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression is limited to {MAX_LENGTH:,} characters. Split it into [definitions].")
    return _Parser(text).whole()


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


def _is_shifted(bracket: Apply) -> bool:
    """Whether it is like the argument of I(t - tau) or u(x + 1)."""
    return bracket.arguments[0] in ("t", "x", "y") or (bracket.operation, bracket.arguments[1]) == ("+", "t")


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens, self.spaced = tokens_of(text)
        self.position = 0
        self.nesting = 0
        self.nodes: list[Apply] = []  # kept, so that no identity is used twice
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
        while (precedence := _PRECEDENCE.get("*" if self.is_factor_next() else self.peek(), 0)) > lowest:
            operator, start = "*" if self.is_factor_next() else self.take(), self.position
            right = self.expression(_SIGN if operator == "^" else precedence)  # ^ groups from the right
            if self.is_factor_next() and (operator == "/" or (operator == "^" and not self.ends_power(left, start))):
                raise self.two_readings(operator, left, right)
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
        if token in BRACKETS:
            before, inner = self.tokens[self.position - 1], self.bracket()[0]
            if isinstance(inner, Apply) and inner.operation in ("+", "-") and _is_shifted(inner):
                inner = self.apply(inner.operation, *inner.arguments, after=before)
        elif re.fullmatch(NUMBER, token):
            inner = self.finite(float(self.take()))
            if self.is_factor_next() and (parts := re.fullmatch(r"(.+)E([-+])(.+)", token)):
                options = f"{parts[1]}*E {parts[2]} {parts[3]}*… or {token.lower()}*…"
                raise self.error(f"This has two readings. Write either {options}.")
        elif re.fullmatch(NAME, token) and token not in KEYWORDS:
            inner = self.named(self.take())
        else:
            raise self.unexpected()
        if power := re.fullmatch(r"-?\d+", self.peek().translate(SUPERSCRIPTS)) if not self.peek().isascii() else None:
            self.take()
            return self.apply("^", inner, float(power[0]))
        return inner

    def bracket(self, is_list: bool = False) -> list[Expression]:
        closing = BRACKETS[self.take()]
        parts = [] if is_list and self.peek() == closing else [self.expression(0)]
        while is_list and self.peek() == ",":
            self.take()
            parts.append(self.expression(0))
        if self.peek() != closing:
            raise self.unexpected() if self.peek() else self.error(f"A bracket is never closed. Add {closing}.")
        self.take()
        return parts

    def named(self, name: str) -> Expression:
        """A name, or the call of a function. Before any other bracket it is a factor, if it cannot be a function."""
        if self.peek() not in BRACKETS:
            return name
        if name in FUNCTIONS:
            return self.call(name, self.bracket(is_list=True))
        first, second = [*self.tokens[self.position + 1 : self.position + 3], "", ""][:2]
        if second in (")", "]", ",") and not self.comma_hint():
            if name.lower() in SPATIAL:
                raise self.error(SPATIAL[name.lower()])
            if second == ",":
                raise self.error(f"As a function, '{name}' is unknown. {suggest(name, FUNCTIONS)}")
            close = suggest(name, FUNCTIONS)
            raise self.error(
                f"There is no function '{name}'. If it is your own name, write {name}*{first} to multiply, or "
                f"{name} alone for its value. {close if close.startswith('Did') else ''}".rstrip()
            )
        return name

    def call(self, function: str, arguments: list[Expression]) -> Expression:
        may_be_decimal = re.search(r"(?<![\w.])0,\d", self.text)
        if function in ("min", "max") and len(arguments) > 2 and not may_be_decimal:
            return functools.reduce(functools.partial(self.apply, function), arguments)
        if function == "log" and len(arguments) == 2 and not may_be_decimal:
            raise self.error(f"log takes no base: write log(a)/log(b). {self.comma_hint() or ''}".rstrip())
        if len(arguments) != FUNCTIONS[function]:
            raise self.error(
                self.comma_hint() or f"{function} takes {FUNCTIONS[function]}, not {len(arguments)}, arguments."
            )
        return self.apply(function, *arguments) if arguments else Apply(function, ())

    def is_factor_next(self) -> bool:
        """A number never is, so that 1 000 is no product."""
        return self.peek() in BRACKETS or (bool(re.fullmatch(NAME, self.peek())) and self.peek() not in KEYWORDS)

    def ends_power(self, base: Expression, start: int) -> bool:
        """Whether the exponent that began at `start` plainly stops here, as in e^(-k) S, u^2 v and u^2(1 - u)."""
        if self.tokens[start] in BRACKETS:
            return True
        if base == "e":
            return False
        if re.fullmatch(rf"-?{NUMBER}", "".join(self.tokens[start : self.position])):
            return self.spaced[self.position] or self.peek() in BRACKETS
        return self.position == start + 1 and self.spaced[self.position]

    def two_readings(self, operator: str, left: Expression, right: Expression) -> InputError:
        factor, first = self.expression(_PRECEDENCE["*"]), Apply(operator, (left, right))
        outside = f"({text_of(first)})*{text_of(factor, _PRECEDENCE['*'])}"
        inside = text_of(Apply(operator, (left, Apply("*", (right, factor)))))
        return self.error(f"This has two readings. In that part, write either {outside} or {inside}.")

    def apply(self, operation: str, *arguments: Expression, after: str = "") -> Apply:
        node = Apply(operation, arguments, after)
        self.nodes.append(node)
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
        if before in ("x", "X") and token == "10":
            return self.error("For a power of ten, write 1.5e-3 or 1.5*10^-3, as x is a coordinate.")
        if before and re.fullmatch(NUMBER, token):
            grouped = " Write a number without spaces." if re.fullmatch(NUMBER, before) else ""
            return self.error(f"An operator is missing. To multiply, write {before}*{token}.{grouped}")
        return self.error(f"'{token}' does not belong here. {hint_about(token)}")

    def error(self, advice: str) -> InputError:
        shown = self.text if len(self.text) <= 70 else f"{self.text[:70]}…"
        return InputError(f'cannot read "{shown}". {advice}')
