"""Reads a register of campaigns: when and where each row is, and its coverage or its doses."""

from typing import Any, NamedTuple

import numpy as np

from rdsim.clock import Clock
from rdsim.errors import InputError, notify
from rdsim.inputs.tables.columns.amounts import read_counts, read_shares
from rdsim.inputs.tables.sheet import Sheet
from rdsim.inputs.tables.summary import summarise
from rdsim.planning.events.tables.rows import report_left_out, timed_rows, within_run
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.scenario.events import CampaignTable, Move
from rdsim.scenario.sources import JoinedArea


class Register(NamedTuple):
    """The rows of a table of campaigns that fall in the run and in the domain, and move somebody."""

    sheet: Sheet
    times: np.ndarray
    districts: np.ndarray  # all 0 without a join
    values: np.ndarray  # each row's fraction, or those of its doses that are for land in the domain


def read_register(table: CampaignTable, files: DataFiles, clock: Clock, end: float) -> Register:
    """Read a table of campaigns, with notices of the rows that are left out."""
    move = table.move
    joined = table.where if isinstance(table.where, JoinedArea) else None
    named = [move.fraction, move.amount]
    if joined:
        named += joined.join.values()
    sheet, times, reading = timed_rows(table, named, clock)
    values, value_reading = _measures(sheet, move)
    if np.isnan(times).any():
        line = list(sheet.rows)[int(np.argmax(np.isnan(times)))]
        raise sheet.error("this campaign has no time. Fill it in, or delete the row.", line)

    is_used = within_run(sheet, times, end)
    numbers = np.zeros(len(times), int)
    inside = np.ones(len(times))
    shown: dict[str, Any] = {}
    if joined:
        districts = files.districts(joined, joined.buffer)
        numbers = files.districts_of_rows(joined, sheet, joined.join)
        inside = np.where(numbers < 0, 0.0, districts.inside[numbers])
        report_left_out(sheet, inside == 0, "are for a place outside the domain")
        if districts.are_points[numbers[inside > 0]].any():
            raise InputError("lines and points have no area. Give them one with `buffer`, a distance around them.")
        is_used &= inside > 0
        shown["district"], place_reading = files.district_names(joined, numbers, joined.join)
        reading += f" {place_reading}"

    doses = None if move.amount is None else values
    shown["fraction" if doses is None else "doses"] = values
    summarise(sheet, is_used, shown, f"{reading} {value_reading}", times=times, clock=clock, amounts=doses)
    kept = is_used & (values > 0)
    if doses is not None:
        values = doses * inside
    return Register(sheet.only(kept), times[kept], numbers[kept], values[kept])


def _measures(sheet: Sheet, move: Move) -> tuple[np.ndarray, str]:
    """Each row's fraction or its doses, and a sentence on where that is from."""
    is_fraction = move.amount is None
    given: Any = move.fraction if is_fraction else move.amount
    what = "Fractions" if is_fraction else "Doses"
    if not isinstance(given, str):
        if is_fraction and given > 1:
            raise InputError("a fraction runs from 0 to 1: write 70% as 0.7.")
        return np.full(len(sheet.rows), given), f"{what} are {given:g} in every row."
    column = sheet.column([given])
    values = read_shares(column) if is_fraction else read_counts(column)
    column.refuse(np.isnan(values), "this campaign has no value. Fill it in, with 0 for none, or delete the row.")
    if not is_fraction and (values % 1).any():
        lines = sheet.named_rows(line for line, doses in zip(sheet.rows, values, strict=True) if doses % 1)
        notify("doses-not-whole", f"Some doses in {sheet.source} are not whole numbers ({lines}). Are they thousands?")
    return values, f"{what} are from '{column.heading}'."
