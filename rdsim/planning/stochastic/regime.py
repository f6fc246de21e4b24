"""Compiles the events of one regime into the Process that the stochastic solver takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.engine.machinery.reaction_kernel import address_of
from rdsim.model.codegen import translate
from rdsim.model.system import System
from rdsim.model.transitions import Transition
from rdsim.planning.stochastic.healthy import ALWAYS_AWAKE, healthy_life, without_infection
from rdsim.planning.stochastic.hops import Hops
from rdsim.stochastic.process import CHANNEL, NONE, Destinations, Process, Rates


@dataclass(frozen=True, kw_only=True)
class EventKinds:
    """What all the regimes of a plan have in common."""

    transitions: list[Transition]
    jumps: list[Transition]
    infections: dict[str, list[int]]  # the numbers of the transitions that each counter adds up
    infected: np.ndarray  # the rows of the infected compartments
    destinations: Destinations
    precision: float  # of a leap
    may_sleep: bool  # whether a cell without infection may be left until it is needed


class Regime(NamedTuple):
    """The process under one combination of interventions."""

    process: Process
    channels: list[Transition]  # in the model's own words
    is_seasonal: bool  # whether any rate depends on t
    at: Callable[[float], Process] | None  # the process at a time, if its hops change. It may refuse a D then.
    changed_without_infection: frozenset[str]  # the compartments whose totals can change while nobody is infected


def compile_regime(system: System, hops: Hops, kinds: EventKinds, grid: Grid) -> Regime:
    """The regime of a system. Its channels are the transitions, then the jumps, and then the hops."""
    system = replace(system, constants={**system.constants, **hops.fields})
    channels = [*kinds.transitions, *kinds.jumps, *hops.transitions]
    program = translate(system, lambda field: field, [each.rate for each in channels], grid.cell_area)
    fields = np.array([grid.spread(field) for field in program.fields], float).reshape(-1, grid.land.size)
    rates = Rates(address_of(program), np.array(program.numbers, float), fields)
    healthy_channels = without_infection(system, channels, hops.changing)
    process = Process(
        channels=_channel_table(channels, hops, kinds, system.model.compartments),
        rates=rates,
        compartments=len(system.model.compartments),
        infected=kinds.infected,
        healthy=healthy_life(system, healthy_channels, grid) if kinds.may_sleep else ALWAYS_AWAKE,
        destinations=kinds.destinations,
        precision=kinds.precision,
    )

    changing_rows = {}
    for row, field in enumerate(program.fields):
        changing_rows.update({name: row for name in hops.changing if field is hops.fields[name]})

    def at(t: float) -> Process:
        system.check_transport(t)
        now = fields.copy()
        for name, field in hops.at(t).items():
            now[changing_rows[name], grid.land.ravel()] = field
        return process._replace(rates=rates._replace(fields=now))

    changes = [each for each, _ in healthy_channels if each.source != each.target]
    return Regime(
        process=process,
        channels=channels,
        is_seasonal=bool(changing_rows) or "t" in system.needed(each.rate for each in channels),
        at=at if changing_rows else None,
        changed_without_infection=frozenset(name for each in changes for name in (each.source, each.target) if name),
    )


def _channel_table(
    channels: list[Transition], hops: Hops, kinds: EventKinds, compartments: tuple[str, ...]
) -> np.ndarray:
    rows = {None: NONE} | {name: row for row, name in enumerate(compartments)}
    first_jump = len(kinds.transitions)
    first_hop = first_jump + len(kinds.jumps)
    table = np.zeros(len(channels), CHANNEL)
    table["source"] = [rows[each.source] for each in channels]
    table["target"] = [rows[each.target] for each in channels]
    table["infected"] = np.isin(table["target"], kinds.infected)
    table["infected"] -= np.isin(table["source"], kinds.infected)
    table["jump"] = NONE
    table["jump"][first_jump:first_hop] = range(len(kinds.jumps))
    table["shift"][first_hop:] = hops.shifts
    table["counter"] = NONE
    for row, numbers in enumerate(kinds.infections.values(), start=len(compartments)):
        table["counter"][numbers] = row
    return table
