"""The boundary conditions in `domain.edges`, for all sides or side by side: a wall, periodic, or values held."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

from rdsim.errors import InputError, suggest
from rdsim.model.formula import formula
from rdsim.model.model import Model

SIDES = ("west", "east", "south", "north", "coast")
WALL = "wall"
PERIODIC = "periodic"
KINDS = 'An edge is "wall" (zero flux), "periodic", or the value to hold, such as 0.'

_OTHER_NAMES = ("dirichlet", "neumann", "reflecting", "absorbing", "zero-flux", "no-flux", "zero flux", "no flux")


class Domain(Protocol):
    """What is needed here of a scenario's `[domain]`."""

    size: Any
    region: Any
    edges: Any


class Held(NamedTuple):
    """A Dirichlet boundary condition: the value at which one side holds a compartment, and the key that says so."""

    side: str
    compartment: str
    value: float | str
    key: str


def edge_conditions(value: Any, depth: int = 0) -> Any:
    """The value of `domain.edges` with its form checked, and its words in lower case. It is up to two tables deep."""
    if isinstance(value, Mapping) and depth < 2:
        found = {}
        for name, inner in value.items():
            try:
                found[name] = edge_conditions(inner, depth + 1)
            except InputError as error:
                key = ".".join(filter(None, (str(name), error.key)))
                raise InputError(error.problem, key, code=error.code) from None
        return found
    if isinstance(value, str):
        word = value.strip().lower()
        if word in _OTHER_NAMES:
            raise InputError(KINDS)
        if word in (WALL, PERIODIC):
            return word
    if isinstance(value, Mapping | list | tuple | bool):
        raise InputError(f"{KINDS} Side by side, write {{ west = {{ u = 1 }}, east = 0 }}.", code="wrong-type")
    return None if value is None else formula(value)


def sides_of(domain: Domain) -> tuple[str, ...]:
    """The sides that a domain has: a region's coast, a line's west and east, or a rectangle's four."""
    return ("coast",) if domain.region else SIDES[: 2 * len(domain.size)]


def periodic_axes(domain: Domain) -> tuple[bool, bool]:
    """Whether the domain is periodic along x, and along y."""
    joined = {side for side, condition, _ in _by_side(domain) if condition == PERIODIC}
    if "coast" in joined:
        raise InputError(
            "a coast has no opposite side to join. Only a line or a rectangle can.",
            "domain.edges",
            code="conflicting-keys",
        )
    for pair in (("west", "east"), ("south", "north")):
        if len(joined & set(pair)) == 1:
            raise InputError(
                f"make both {pair[0]} and {pair[1]} periodic, as each is joined to the other.",
                "domain.edges",
                code="conflicting-keys",
            )
    return "west" in joined, "south" in joined


def held_values(domain: Domain, model: Model) -> list[Held]:
    """Each value that an edge holds. One that names no compartment is for all that move."""
    moving = [name for name in model.compartments if name in model.diffusion or name in model.advection]
    found = []
    for side, condition, key in _by_side(domain):
        if not isinstance(condition, Mapping):
            if condition not in (WALL, PERIODIC):
                found += [Held(side, name, condition, key) for name in moving]
            continue
        for name, value in condition.items():
            if name not in model.compartments:
                choices = list(model.compartments)
                if condition is domain.edges:  # The name may as well be a misspelt side.
                    choices += sides_of(domain)
                raise InputError(
                    f"'{name}' is no side or compartment here. {suggest(name, choices)}",
                    f"{key}.{name}",
                    code="unknown-key",
                )
            if value == PERIODIC or isinstance(value, Mapping):
                raise InputError('give a value or "wall". An edge is periodic for all or none.', f"{key}.{name}")
            if value == WALL:
                continue
            if name not in moving:
                raise InputError(f"{name} does not move, so an edge cannot hold it. Give it a D.", f"{key}.{name}")
            found.append(Held(side, name, value, f"{key}.{name}"))
    return found


def _by_side(domain: Domain) -> Iterator[tuple[str, Any, str]]:
    """The condition on each side that has one, and its key."""
    edges = domain.edges
    sides = sides_of(domain)
    if edges is None:
        return
    if not (isinstance(edges, Mapping) and edges.keys() & SIDES):
        for side in sides:
            yield side, edges, "domain.edges"
        return
    for side, condition in edges.items():
        if side not in sides:
            raise InputError(
                f"this domain has no such side. {suggest(side, sides)}", f"domain.edges.{side}", code="unknown-key"
            )
        yield side, condition, f"domain.edges.{side}"
