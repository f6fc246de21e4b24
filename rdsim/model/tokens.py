"""Cuts an expression into tokens, however it was printed, and knows what to say of those that have no place in one."""

import re

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
NAME = r"[^\W\d²³¹⁰-⁹][^\W²³¹⁰-⁹]*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
BRACKETS = {"(": ")", "[": "]"}
SUPERSCRIPTS = str.maketrans(_RAISED, "0123456789-")

DIFFUSION = 'Diffusion is not written in the equation: give its coefficient in [diffusion], as in I = "D".'
_ADVECTION = 'An equation has no derivatives in space. For drift, give a velocity in [advection], as in I = "v".'
SPATIAL = {
    **dict.fromkeys(["laplace", "laplacian", "lap", "nabla", "nabla2", "del2", "div", "divergence"], DIFFUSION),
    **dict.fromkeys(["grad", "gradient", "d_dx", "d_dy"], _ADVECTION),
}
"""Operators that other solvers have, and what to write instead."""

_TOKEN = re.compile(rf"{NUMBER}|{NAME}|[{_RAISED}]+|\*\*|[<>=!]=|\S")
_AS_PRINTED = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | {"\u200b": "", "\ufeff": ""}
)
_HINTS = {
    "=": "Compare with ==. An equation holds only its right-hand side.",
    "{}": "Use round or square brackets.",
    ")]": "It closes no bracket of its kind.",
    "|": "Write abs(…) for an absolute value, and or between tests.",
    "&!~": "Write and, or, not.",
    "%": "Write a percentage as a fraction, and a remainder as mod(a, b).",
    "∇∂∆": DIFFUSION,
    "√": "Write sqrt(…).",
    "\\": "Write names without LaTeX's backslash, and a fraction as (a)/(b).",
    "“”‘’'\"": "Take out the quotes.",
}


def tokens_of(text: str) -> tuple[str, list[str], list[bool]]:
    """Split an expression into tokens.

    Returns the text as it is read, its tokens, and whether a space comes before each.
    """
    text = " ".join(text.translate(_AS_PRINTED).split())
    found = list(_TOKEN.finditer(text))
    spaced = [text[token.start() - 1] == " " for token in found]
    return text, ["^" if token[0] == "**" else token[0] for token in found], spaced


def hint_about(token: str) -> str:
    """A sentence on what to write instead of a token that has no place in an expression."""
    if token[0] in _RAISED:
        return "Write this power with ^, as in S^2 or 10^-7."
    for characters, hint in _HINTS.items():
        if token in characters:
            return hint
    return "Only arithmetic is allowed."
