"""A model's equations typeset, as MathML."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from html import escape

from rdsim.model.expression import COMPARISONS, Apply, Expression
from rdsim.model.formula import tree
from rdsim.model.model import Model

_SIGNS = {"-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_LEVELS = ["or"], ["and"], ["not"], COMPARISONS, ["+", "-", "neg"], ["*"], ["/"], ["^"]
_BINDING = {operation: level for level, operations in enumerate(_LEVELS, start=1) for operation in operations}
_ATOM = 9
_NABLA = '<mi mathvariant="normal">∇</mi>'
_PARTIAL = '<mi mathvariant="normal">∂</mi>'
_GAP = '<mspace width=".2em"/>'


def typeset(model: Model) -> list[str]:
    """A line of MathML for each equation with its movement, and then for each definition.

    Each term is a <math> element of its own, so that a line can break.
    """
    lines = []
    for name, rate in model.equations.items():
        derivative = f"<mfrac><mrow>{_PARTIAL}{_name(name)}</mrow><mrow>{_PARTIAL}<mi>t</mi></mrow></mfrac>"
        lines.append([derivative + _sign("="), *_terms(tree(rate)), *_movement(model, name)])
    for name, value in model.definitions.items():
        lines.append([_name(name) + _sign("="), *_terms(tree(value))])
    return ["".join(f'<math displaystyle="true">{piece}</math>' for piece in line) for line in lines]


def _terms(expression: Expression) -> list[str]:
    """The terms of a sum, each with its sign."""
    if isinstance(expression, Apply) and expression.operation in ("+", "-"):
        first, last = expression.arguments
        start = _terms(first) if getattr(first, "operation", "") in ("+", "-") else [_row(first, _BINDING["+"])]
        return [*start, _sign(expression.operation) + _row(last, _BINDING["+"] + 1)]
    return [_row(expression)]


def _movement(model: Model, name: str) -> Iterator[str]:
    """A compartment's terms of diffusion and advection."""
    divergence = f'{_NABLA}<mo lspace=".1em" rspace=".1em">·</mo>'
    if model.diffusion.get(name):
        flux = _row(tree(model.diffusion[name]), _BINDING["*"]) + _GAP + _NABLA + _name(name)
        yield f"{_sign('+')}{divergence}{_bracketed(flux)}"
    if name in model.advection:
        velocity = _bracketed("<mo>,</mo>".join(_row(tree(part)) for part in model.advection[name]))
        yield f"{_sign('-')}{divergence}{_bracketed(velocity + _GAP + _name(name))}"


def _row(expression: Expression, least: int = 0) -> str:
    """An expression as one element, in brackets if it binds less tightly than `least`."""
    if isinstance(expression, str):
        return _name(expression)
    text, binding = _applied(expression) if isinstance(expression, Apply) else _number(expression)
    return _bracketed(text) if binding < least else f"<mrow>{text}</mrow>"


def _applied(expression: Apply) -> tuple[str, int]:
    """The MathML of an operator or a function with its arguments, and how tightly it binds."""
    operation = expression.operation
    parts = expression.arguments
    binding = _BINDING.get(operation, _ATOM)
    match operation:
        case "/":
            text = f"<mfrac>{_row(parts[0])}{_row(parts[1])}</mfrac>"
        case "^":
            text = f"<msup>{_row(parts[0], _ATOM)}{_row(parts[1])}</msup>"
        case "*":
            left, right = (_row(part, binding) for part in parts)
            is_before_digit = re.match("(<mrow>|<msup>|<mfrac>)*<mn>", right)
            text = left + ("<mo>·</mo>" if is_before_digit else _GAP) + right
        case "neg" | "not":
            text = f"<mo>{'−' if operation == 'neg' else '¬'}</mo>{_row(parts[0], binding + 1)}"
        case "sqrt":
            text = f"<msqrt>{_row(parts[0])}</msqrt>"
        case _ if binding == _ATOM:
            text = f"<mi>{escape(operation)}</mi>{_bracketed('<mo>,</mo>'.join(map(_row, parts)))}"
        case _:
            least_on_left = binding + 1 if operation in COMPARISONS else binding
            text = _row(parts[0], least_on_left) + _sign(operation) + _row(parts[1], binding + 1)
    return text, binding


def _number(value: float) -> tuple[str, int]:
    """The MathML of a number, and how tightly it binds."""
    digits, _, power = f"{value:.12g}".replace("-", "−").partition("e")
    if not power:
        return f"<mn>{digits}</mn>", _ATOM if value >= 0 else _BINDING["neg"]
    power = re.sub(r"^\+?(−?)0*", r"\1", power)
    text = f"<mn>{digits}</mn><mo>×</mo><msup><mn>10</mn><mn>{power}</mn></msup>"
    return text, _BINDING["*" if value >= 0 else "neg"]


def _name(name: str) -> str:
    """A name as a symbol: beta is β, and gamma_h and R0 have subscripts."""
    parts = re.fullmatch(r"([^_]+)_(.+)|(\D+)(\d+)", name)
    base, index = filter(None, parts.groups()) if parts else (name, "")
    with suppress(KeyError):
        case = "SMALL" if base.islower() else "CAPITAL"
        base = unicodedata.lookup(f"GREEK {case} LETTER {base.upper().replace('LAMBDA', 'LAMDA')}")
    symbol = f"<mi>{escape(base)}</mi>"
    return f"<msub>{symbol}<mtext>{escape(index)}</mtext></msub>" if index else symbol


def _sign(operation: str) -> str:
    return f'<mo lspace=".25em" rspace=".25em">{escape(_SIGNS.get(operation, operation))}</mo>'


def _bracketed(text: str) -> str:
    is_tall = str("<mfrac>" in text).lower()
    return f"<mrow><mo stretchy='{is_tall}'>(</mo>{text}<mo stretchy='{is_tall}'>)</mo></mrow>"
