"""Parses an expression by precedence climbing. It knows only arithmetic, so nothing else can be said in one.

Factors may stand side by side, as in a paper. Where that has two readings, as 1/2S has, it is refused.
"""

import functools
import math
import re

from rdsim.errors import InputError, likeliest, suggest
from rdsim.inputs.toml import DECIMAL_COMMA
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import COMPARISONS, KEYWORDS, Apply, Expression, walk
from rdsim.model.functions import FUNCTIONS
from rdsim.model.tokens import BRACKETS, NAME, NUMBER, SPATIAL, SUPERSCRIPTS, hint_about, tokens_of

MAX_LENGTH = 10_000
MAX_DEPTH = 150

_PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_NOT = 3  # the precedence of not
_SIGN = 7  # and that of a leading + or -


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    """The tree of an expression. Raises InputError, with advice, if it cannot be read."""
    if len(text) > MAX_LENGTH:
        problem = f"an expression is limited to {MAX_LENGTH:,} characters. Split it into [definitions]."
        raise InputError(problem, code="too-large")
    return _Parser(text).whole()


def text_of(expression: Expression, lowest: int = 0) -> str:
    """An expression as text that `parse` reads back. It is bracketed unless it binds more tightly than `lowest`."""
    if isinstance(expression, str):
        return expression
    if not isinstance(expression, Apply):
        return f"{expression:.15g}" if expression >= 0 else f"({expression:.15g})"
    operation = expression.operation
    parts = expression.arguments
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
    """Whether a sum or a difference is like the argument of I(t - tau) or u(x + 1)."""
    return bracket.arguments[0] in ("t", "x", "y") or (bracket.operation, bracket.arguments[1]) == ("+", "t")


class _Parser:
    """Reads the tokens of one expression from left to right, and builds its tree."""

    def __init__(self, text: str) -> None:
        self.text, self.tokens, self.spaced = tokens_of(text)
        self.position = 0
        self.nesting = 0
        self.nodes: list[Apply] = []  # kept, so that no identity is used twice
        self.heights: dict[int, int] = {}  # of each operation, by identity
        self.constants: dict[int, float] = {}  # the value of each operation on numbers alone

    def whole(self) -> Expression:
        """Read the whole text as one expression."""
        expression = self.expression(0)
        if self.peek():
            raise self.unexpected()
        return expression

    def expression(self, lowest: int) -> Expression:
        """Read operands that are joined by operators that bind more tightly than `lowest`."""
        self.nesting += 1
        self.check_depth(self.nesting)
        left = self.operand()
        compared: Expression | None = None  # the right side of a comparison that has just been read
        while (precedence := self.next_precedence()) > lowest:
            operator = "*" if self.is_factor_next() else self.take()
            start = self.position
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

    def next_precedence(self) -> int:
        """The precedence of the operator that comes next, written or implied, or 0 if none does."""
        operator = "*" if self.is_factor_next() else self.peek()
        return _PRECEDENCE.get(operator, 0)

    def operand(self) -> Expression:
        """Read a signed expression, or else a bracket, a number or a name, with any superscript."""
        token = self.peek()
        if token in ("+", "-", "not"):
            self.take()
            inner = self.expression(_NOT if token == "not" else _SIGN)
            if token == "+":
                return inner
            return self.apply("neg" if token == "-" else token, inner)
        if token in BRACKETS:
            before = self.tokens[self.position - 1]
            inner = self.bracket()[0]
            if isinstance(inner, Apply) and inner.operation in ("+", "-") and _is_shifted(inner):
                inner = self.apply(inner.operation, *inner.arguments, after=before)
        elif re.fullmatch(NUMBER, token):
            inner = self.number()
        elif re.fullmatch(NAME, token) and token not in KEYWORDS:
            inner = self.named(self.take())
        else:
            raise self.unexpected()
        return self.with_superscript(inner)

    def number(self) -> float:
        """Read a number. In 2E-3 I, the E may as well be a compartment, so that is refused."""
        token = self.take()
        value = self.finite(float(token))
        parts = re.fullmatch(r"(.+)E([-+])(.+)", token)
        if parts and self.is_factor_next():
            options = f"{parts[1]}*E {parts[2]} {parts[3]}*… or {token.lower()}*…"
            raise self.error(f"This has two readings. Write either {options}.", code="two-readings")
        return value

    def with_superscript(self, base: Expression) -> Expression:
        """`base`, raised to any power that follows it in superscript digits."""
        power = self.peek().translate(SUPERSCRIPTS)
        if self.peek().isascii() or not re.fullmatch(r"-?\d+", power):
            return base
        self.take()
        return self.apply("^", base, float(power))

    def bracket(self, is_list: bool = False) -> list[Expression]:
        """Read a bracket that holds one expression or, if it `is_list`, any number with commas between."""
        closing = BRACKETS[self.take()]
        parts = [] if is_list and self.peek() == closing else [self.expression(0)]
        while is_list and self.peek() == ",":
            self.take()
            parts.append(self.expression(0))
        if not self.peek():
            raise self.error(f"A bracket is never closed. Add {closing}.")
        if self.peek() != closing:
            raise self.unexpected()
        self.take()
        return parts

    def named(self, name: str) -> Expression:
        """Read a name, or the call of a function.

        Before a bracket, any other name is a factor, unless the bracket looks like a function's arguments.
        """
        if self.peek() not in BRACKETS:
            return name
        if name in FUNCTIONS:
            return self.call(name, self.bracket(is_list=True))
        if self.peek(2) in (")", "]", ",") and not self.comma_hint():
            raise self.error(self.why_no_function(name), code="unknown-name")
        return name

    def why_no_function(self, name: str) -> str:
        """Advice for a name that is called like a function, and is none."""
        if name.lower() in SPATIAL:
            return SPATIAL[name.lower()]
        if self.peek(2) == ",":
            return f"As a function, '{name}' is unknown. {suggest(name, FUNCTIONS)}"
        advice = (
            f"There is no function '{name}'. If it is your own name, write {name}*{self.peek(1)} to multiply, or "
            f"{name} alone for its value."
        )
        if likeliest(name, FUNCTIONS):
            advice += f" {suggest(name, FUNCTIONS)}"
        return advice

    def call(self, function: str, arguments: list[Expression]) -> Expression:
        """The call of a function, once its number of arguments has been checked."""
        may_be_decimal = re.search(r"(?<![\w.])0,\d", self.text)
        if function in ("min", "max") and len(arguments) > 2 and not may_be_decimal:
            return functools.reduce(functools.partial(self.apply, function), arguments)
        if function == "log" and len(arguments) == 2 and not may_be_decimal:
            raise self.error(f"log takes no base: write log(a)/log(b). {self.comma_hint() or ''}".rstrip())
        wanted = FUNCTIONS[function].arguments
        if len(arguments) != wanted:
            raise self.error(self.comma_hint() or f"{function} takes {wanted}, not {len(arguments)}, arguments.")
        return self.apply(function, *arguments) if arguments else Apply(function, ())

    def is_factor_next(self) -> bool:
        """Whether a factor follows without a sign to multiply. A number is none, so that 1 000 is no product."""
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
        """The error for a factor after a quotient or a power, as in 1/2S, which spells out both readings."""
        factor = self.expression(_PRECEDENCE["*"])
        first = Apply(operator, (left, right))
        outside = f"({text_of(first)})*{text_of(factor, _PRECEDENCE['*'])}"
        inside = text_of(Apply(operator, (left, Apply("*", (right, factor)))))
        advice = f"This has two readings. In that part, write either {outside} or {inside}."
        return self.error(advice, code="two-readings")

    def apply(self, operation: str, *arguments: Expression, after: str = "") -> Apply:
        """Make a node of the tree, unless it lies too deep or is a number that is not finite."""
        node = Apply(operation, arguments, after)
        self.nodes.append(node)
        height = 1 + max(self.heights.get(id(part), 0) for part in arguments)
        self.heights[id(node)] = height
        self.check_depth(height)
        values = [part if isinstance(part, float) else self.constants.get(id(part)) for part in arguments]
        if None not in values:
            known = tuple(value for value in values if value is not None)
            self.constants[id(node)] = self.finite(float(evaluate(Apply(operation, known), {})))
        return node

    def peek(self, ahead: int = 0) -> str:
        """The next token, or one so much further `ahead`. Past the end it is empty."""
        position = self.position + ahead
        return self.tokens[position] if position < len(self.tokens) else ""

    def take(self) -> str:
        """Return the next token, and move past it."""
        self.position += 1
        return self.tokens[self.position - 1]

    def finite(self, value: float) -> float:
        """`value`, once it is known to be finite."""
        if not math.isfinite(value):
            raise self.error("A number in it is undefined, or above the limit of 1e308.", code="not-finite")
        return value

    def check_depth(self, depth: int) -> None:
        """Refuse a tree so deep that working on it could overflow the stack."""
        if depth > MAX_DEPTH:
            advice = f"It goes past the limit of {MAX_DEPTH} brackets or terms. Split it into [definitions]."
            raise self.error(advice, code="too-large")

    def comma_hint(self) -> str | None:
        """Advice on decimal commas, if the text seems to have one."""
        return DECIMAL_COMMA if re.search(r"\d,\d", self.text) else None

    def unexpected(self) -> InputError:
        """The error for the next token, which cannot stand where it does."""
        token = self.peek()
        before = self.tokens[self.position - 1] if self.position else ""
        if not token:
            return self.error(f"Something is missing after '{before}'." if before else "Write 0 for nothing.")
        hint = self.comma_hint()
        if token == "," and hint:
            return self.error(hint)
        if before in ("x", "X") and token == "10":
            return self.error("For a power of ten, write 1.5e-3 or 1.5*10^-3, as x is a coordinate.")
        if before and re.fullmatch(NUMBER, token):
            grouped = " Write a number without spaces." if re.fullmatch(NUMBER, before) else ""
            return self.error(f"An operator is missing. To multiply, write {before}*{token}.{grouped}")
        return self.error(f"'{token}' does not belong here. {hint_about(token)}")

    def error(self, advice: str, code: str = "syntax") -> InputError:
        """An error that quotes the start of the expression."""
        shown = self.text if len(self.text) <= 70 else f"{self.text[:70]}…"
        return InputError(f'cannot read "{shown}". {advice}', code=code)
