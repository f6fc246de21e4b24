"""The functions that expressions may use, and what the rest of rdsim has to know of each."""

from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Function:
    """The traits of a function. None has a default, as a wrong one would change results without a word.

    Attributes:
        arguments: How many it takes. `min` and `max` also take more.
        is_gentle: It is continuous and defined everywhere, and does not oscillate. If any function in the equations is
            not, each step is also checked for a jump in the rates, which is always safe but slower.
        is_singular: It is infinite or undefined for some ordinary arguments, as log is at 0. Overflow does not count.
            Compiled code then takes care that 0 times it is 0.
        shapes_a_rate: It is used to shape one rate, as in b - a*cos(t) or 1 - exp(-x). A stochastic run keeps such a
            bracket as one transition, and does not split it into a gain and a loss.
    """

    arguments: int
    _: KW_ONLY
    is_gentle: bool
    is_singular: bool
    shapes_a_rate: bool


FUNCTIONS = {
    "exp": Function(1, is_gentle=True, is_singular=False, shapes_a_rate=True),
    "log": Function(1, is_gentle=False, is_singular=True, shapes_a_rate=False),
    "ln": Function(1, is_gentle=False, is_singular=True, shapes_a_rate=False),
    "log10": Function(1, is_gentle=False, is_singular=True, shapes_a_rate=False),
    "sqrt": Function(1, is_gentle=False, is_singular=True, shapes_a_rate=False),
    "abs": Function(1, is_gentle=True, is_singular=False, shapes_a_rate=False),
    "floor": Function(1, is_gentle=False, is_singular=False, shapes_a_rate=False),
    "ceil": Function(1, is_gentle=False, is_singular=False, shapes_a_rate=False),
    "sin": Function(1, is_gentle=False, is_singular=False, shapes_a_rate=True),
    "cos": Function(1, is_gentle=False, is_singular=False, shapes_a_rate=True),
    "tan": Function(1, is_gentle=False, is_singular=False, shapes_a_rate=True),
    "atan": Function(1, is_gentle=True, is_singular=False, shapes_a_rate=True),
    "sinh": Function(1, is_gentle=True, is_singular=False, shapes_a_rate=False),
    "cosh": Function(1, is_gentle=True, is_singular=False, shapes_a_rate=False),
    "tanh": Function(1, is_gentle=True, is_singular=False, shapes_a_rate=True),
    "min": Function(2, is_gentle=True, is_singular=False, shapes_a_rate=False),
    "max": Function(2, is_gentle=True, is_singular=False, shapes_a_rate=False),
    "mod": Function(2, is_gentle=False, is_singular=False, shapes_a_rate=False),
    "where": Function(3, is_gentle=False, is_singular=False, shapes_a_rate=False),
    "random": Function(0, is_gentle=False, is_singular=False, shapes_a_rate=False),
}
