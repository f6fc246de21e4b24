"""The key `domain.edges`: for every side or side by side, a wall, a periodic join, or the values that are held."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

from rdsim.errors import InputError, suggest
from rdsim.model.formula import formula
from rdsim.model.model import Model

SIDES = ("west", "east", "south", "north", "coast")
WALL, PERIODIC = "wall", "periodic"
KINDS = 'An edge is "wall" (zero flux), "periodic", or the value to hold, such as 0.'

_OTHER_NAMES = ("dirichlet", "neumann", "reflecting", "absorbing", "zero-flux", "no-flux", "zero flux", "no flux")


class Domain(Protocol):
    size: Any
    region: Any
    edges: Any


class Held(NamedTuple):
    side: str
    compartment: str
    value: float | str
    key: str


def edge_conditions(value: Any, depth: int = 0) -> Any:
    """Check the form of the key, which is up to two tables deep."""
    if isinstance(value, Mapping) and depth < 2:
        found = {}
        for name, inner in value.items():
            try:
                found[name] = edge_conditions(inner, depth + 1)
            except InputError as error:
                raise InputError(error.problem, ".".join(filter(None, (str(name), error.key)))) from None
        return found
    if isinstance(value, str) and (word := value.strip().lower()) in (WALL, PERIODIC, *_OTHER_NAMES):
        if word in _OTHER_NAMES:
            raise InputError(KINDS)
        return word
    if isinstance(value, Mapping | list | tuple | bool):
        raise InputError(f"{KINDS} Side by side, write {{ west = {{ u = 1 }}, east = 0 }}.")
    return None if value is None else formula(value)


def sides_of(domain: Domain) -> tuple[str, ...]:
    return SIDES[-1:] if domain.region else SIDES[: 2 * len(domain.size)]


def periodic_axes(domain: Domain) -> tuple[bool, bool]:
    """Along x, and along y."""
    joined = {side for side, condition, _ in _by_side(domain) if condition == PERIODIC}
    if "coast" in joined:
        raise InputError("a coast has no opposite side to join. Only a line or a rectangle can.", "domain.edges")
    for pair in (SIDES[:2], SIDES[2:4]):
        if len(joined & set(pair)) == 1:
            raise InputError(
                f"make both {pair[0]} and {pair[1]} periodic, as each is joined to the other.", "domain.edges"
            )
    return "west" in joined, "south" in joined


def held_values(domain: Domain, model: Model) -> list[Held]:
    """A value alone is for every compartment that moves."""
    moving, found = [name for name in model.compartments if name in {*model.diffusion, *model.advection}], []
    for side, condition, key in _by_side(domain):
        if not isinstance(condition, Mapping):
            found += [Held(side, name, condition, key) for name in moving if condition not in (WALL, PERIODIC)]
            continue
        for name, value in condition.items():
            if name not in model.compartments:
                choices = [*model.compartments, *(sides_of(domain) if key == "domain.edges" else ())]
                raise InputError(f"'{name}' is no side or compartment here. {suggest(name, choices)}", f"{key}.{name}")
            if value == PERIODIC or isinstance(value, Mapping):
                raise InputError('give a value or "wall". An edge is periodic for all or none.', f"{key}.{name}")
            if name not in moving and value != WALL:
                raise InputError(f"{name} does not move, so an edge cannot hold it. Give it a D.", f"{key}.{name}")
            found += [Held(side, name, value, f"{key}.{name}")] * (value != WALL)
    return found


def _by_side(domain: Domain) -> Iterator[tuple[str, Any, str]]:
    """The condition on each side that has one, and its key."""
    edges, sides = domain.edges, sides_of(domain)
    if not (isinstance(edges, Mapping) and edges.keys() & SIDES):
        yield from ((side, edges, "domain.edges") for side in sides if edges is not None)
        return
    for side, condition in edges.items():
        if side not in sides:
            raise InputError(f"this domain has no such side. {suggest(side, sides)}", f"domain.edges.{side}")
        yield side, condition, f"domain.edges.{side}"
