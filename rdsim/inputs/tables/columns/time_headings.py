"""What a heading says about time, and which column of a table is its clock."""

import re

from rdsim.errors import InputError
from rdsim.inputs.tables.cells import is_year
from rdsim.inputs.tables.headings import words_of
from rdsim.inputs.tables.sheet import Column, Sheet
from rdsim.units import DAYS, unit_among

_YEAR = ("isoyear", "epiyear", "mmwryear", "year", "tahun", "yr", "thn", "année", "año", "ano")
_MONTH = ("month", "bulan", "bln", "mois", "mes")
_WEEK = ("epiweek", "epi_week", "isoweek", "mmwrweek", "yearweek", "minggu", "semaine", "semana")
_DAY = ("day", "tanggal", "tgl", "date", "jour", "día", "dia")
_SEASON = ("quarter", "qtr", "triwulan", "semester")
_DATE = ("date", "tanggal")
_CLOCKS = ("onset", "time", "t", "arrival", "arrival_time")
_COUNTS = (*DAYS, *(f"{unit}s" for unit in DAYS), *_WEEK, "yearmonth", *_MONTH)

TIME_HEADINGS = (*_DATE, *_CLOCKS, *_COUNTS, *_YEAR)

_DATED = {"date", "dates", "datetime", "tanggal", "tgl", "onset", "fecha"}
_CLERICAL = {"updated", "update", "modified", "edited", "created", "entered", "entry", "exported", "birth", "lahir"}
_UNIT_WORDS = {
    "week": re.compile(r"\w*(?:weeks?|wk)(?:no|nr|num|number|ofyear)?|yyyyww|minggu(?:ke)?|pekan|semaines?|semanas?"),
    "month": re.compile(r"\w*months?(?:no|nr|num|number|name)?|yyyymm|bulan|bln|mois|mes"),
    "day": re.compile(r"hari|jours?|dias?|doy|dayofyear"),
    "year": re.compile(r"\w*years?|yyyy|tahun|thn|annees?|anos?"),
}


def unit_in(heading: str) -> str | None:
    """The unit of time that a heading names. "year_week" counts weeks."""
    words = [_as_unit(word) for word in words_of(heading)]
    finer_than_years = [word for word in words if word != "year"]
    return unit_among(finer_than_years, DAYS) or unit_among(words, DAYS)


def _as_unit(word: str) -> str:
    """The unit that a word such as "epiweek" or "bulan" stands for, or else the word."""
    for unit, pattern in _UNIT_WORDS.items():
        if pattern.fullmatch(word):
            return unit
    return word


def is_dated(heading: str) -> bool:
    """Whether a heading speaks of dates. "onsetdate" and "datereported" do, and "updated" and "validated" do not."""
    return any(
        word in _DATED or re.fullmatch(r"date.+|.+(?<!up)(?<!vali)(?<!candi)date|tanggal.+", word)
        for word in words_of(heading)
    )


def is_plain_clock(heading: str) -> bool:
    """Whether a heading is such as "time", which counts from the start of a run."""
    return "".join(words_of(heading)) in _CLOCKS


def time_columns(sheet: Sheet) -> list[Column]:
    """The columns that could be the table's clock, likeliest first."""
    advice = f"Name the one to use with {sheet.options.spelling('time')}."
    if sheet.options.time:
        return [sheet.column([sheet.options.time], advice)]

    days = day_of_month_column(sheet)
    dated = [each for each in sheet.columns if is_dated(each.heading) and each != days and not _is_clerical(each)]
    of_onset = [each for each in dated if "onset" in words_of(each.heading)]
    if sheet.find(_DATE) in dated:
        return [sheet.column(_DATE), *of_onset]
    if dated:  # Such as "onset_date", which is a better clock than a column of years.
        return [*of_onset, *(each for each in dated if each not in of_onset)]

    counting: dict[str | None, Column] = {}
    for column in filter(None, (sheet.find([name]) for name in _COUNTS)):
        counting.setdefault(unit_in(column.heading), column)
    if year_column(sheet):
        within = counting.get("month") if days else _column_of(sheet, "week") or _column_of(sheet, "month")
        if within:
            return [within]
    if len(counting) > 1:
        raise rival_clocks(list(counting.values()))
    return [sheet.column(TIME_HEADINGS, advice)]


def rival_clocks(columns: list[Column]) -> InputError:
    """The error for a table in which any of these columns could give the time."""
    sheet = columns[0].sheet
    headings = " or ".join(column.heading for column in columns)
    problem = f"the time could be in {headings}. Name one column with {sheet.options.spelling('time')}."
    return sheet.error(problem, code="column-ambiguous")


def year_column(sheet: Sheet) -> Column | None:
    """The column that gives the year of each row's week, month or day."""
    usual = sheet.find(_YEAR)
    others = [each for each in sheet.columns if unit_in(each.heading) == "year" and not _is_clerical(each)]
    return usual or next((each for each in others if each.filled and all(map(is_year, each.filled))), None)


def month_column(sheet: Sheet) -> Column | None:
    """The column that is headed as months, in any language that is known."""
    return sheet.find(_MONTH)


def season_column(sheet: Sheet) -> Column | None:
    """The column that is headed as quarters or semesters."""
    return sheet.find(_SEASON)


def day_of_month_column(sheet: Sheet) -> Column | None:
    """The column of days, in a table that has the day, the month and the year apart."""
    days = sheet.find(_DAY)
    if days and month_column(sheet) and year_column(sheet) and all(len(cell) <= 2 for cell in days.filled):
        return days
    return None


def _column_of(sheet: Sheet, unit: str) -> Column | None:
    """The column of the weeks or the months of a year. An age in months is neither."""
    usual = sheet.find([unit, f"{unit}s", *(_WEEK if unit == "week" else ("yearmonth", *_MONTH))])
    others = [each for each in sheet.columns if unit_in(each.heading) == unit and not _is_clerical(each)]
    return usual or next((each for each in others if not {"age", "umur"} & set(words_of(each.heading))), None)


def _is_clerical(column: Column) -> bool:
    """Whether a column says when a record was entered or an animal born, and so not when the event was."""
    return bool(_CLERICAL & set(words_of(column.heading)))
