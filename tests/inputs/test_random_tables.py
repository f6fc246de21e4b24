"""Random registers, saved in random ways, give back their values or a refusal, and never other values."""

import csv
import datetime
import random
from pathlib import Path

import babel.dates
import openpyxl

import rdsim
from rdsim.errors import gathered_notices
from rdsim.inputs.tables.columns.amounts import read_counts, read_shares
from rdsim.inputs.tables.columns.angles import read_degrees
from rdsim.inputs.tables.columns.time_headings import TIME_HEADINGS
from rdsim.inputs.tables.columns.times import read_times
from rdsim.inputs.tables.options import TableOptions
from rdsim.inputs.tables.reading import read_sheet

PATTERNS = ["y-MM-dd", "dd/MM/y", "M/d/y", "d.M.y", "d-MMM-yy", "d MMMM y", "EEE d MMM y", "EEEE, M/d/y", "yMMdd"]
LANGUAGES = ["en", "en", "id", "id", "fr", "es", "pt", "de", "sw", "tr", "pl"]
DOUBTS = ("two-readings", "total-or-data")
NOTES = ["", "ok", "bit 2 children", "black, old", '"Blacky', '5" wound', "total paralysis", "see\nfile"]


def draw_rows(draw):
    start = datetime.date(2015, 1, 1) + datetime.timedelta(draw.randrange(3000))
    days = sorted(draw.randrange(draw.choice([20, 400])) for _ in range(draw.randint(2, 12)))
    most = draw.choice([900, 9000, 3_000_000])
    return [
        (
            start + datetime.timedelta(day),
            draw.randrange(1, most),
            draw.randrange(2, 100) / 100,
            -draw.randrange(1, 600) / 60,
        )
        for day in days
    ]


def draw_spellings(draw, is_workbook):
    """For each column, its heading and how it writes a value."""
    decimal, other = draw.sample(".,", 2)
    gap = draw.choice(["", "", other, " "])
    pattern = draw.choice(PATTERNS)
    language = draw.choice(LANGUAGES)

    def number(value):
        return f"{value:.10g}".replace(".", decimal)

    def minutes(value):
        return "{}°{:02}'".format(*divmod(round(-60 * value), 60))

    dates = [lambda date: babel.dates.format_date(date, pattern, language)] * 3
    dates += [lambda date: date if is_workbook else (date - datetime.date(1899, 12, 30)).days]
    return [
        (draw.choice(["date", "Tanggal", "Onset date"]), draw.choice(dates)),
        (draw.choice(["Doses", "DOSES", "Doses (n)"]), lambda count: f"{count:,}".replace(",", gap)),
        draw.choice(
            [
                ("Coverage", number),
                ("Coverage", lambda share: f"{number(100 * share)}%"),
                ("Coverage (%)", lambda share: number(100 * share)),
            ]
        ),
        draw.choice([("lat", number), ("lat (S)", minutes), ("lat", lambda value: f"{minutes(value)}S")]),
    ]


def save(draw, rows):
    is_workbook = draw.random() < 0.25
    spellings = draw_spellings(draw, is_workbook)
    header = ["No", "Team", *(heading for heading, _ in spellings), "Note"]
    prefix = draw.choice(["", "#", "#K-"])
    lines = [header]
    for n, row in enumerate(rows, start=1):
        cells = [spell(value) for (_, spell), value in zip(spellings, row, strict=True)]
        lines.append([f"{prefix}{n}", "red", *cells, draw.choice(NOTES)])
    if draw.random() < 0.4:
        total = spellings[1][1](sum(row[1] for row in rows))
        lines.append([*draw.choice([["Total", ""], ["", "Jumlah"], ["99", "Total"]]), "", total, "", "", ""])
    if draw.random() < 0.2:
        lines.insert(2, header)
    order = draw.sample(range(len(header)), len(header)) if draw.random() < 0.5 else range(len(header))
    lines = [[line[n] for n in order] for line in lines]
    lines = draw.choice([[], [["Register of doses"], []]]) + lines + draw.choice([[], [["Source: the office"]]])

    if is_workbook:
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        book.save("t.xlsx")
        return Path("t.xlsx")
    with Path("t.csv").open("w", encoding=draw.choice(["utf-8", "utf-8-sig", "utf-16"]), newline="") as file:
        separator = draw.choice(",;\t")
        if separator != "," and draw.random() < 0.5:  # typed by hand, with no quoting
            file.write("\n".join(separator.join(map(str, line)).replace("\n", " ") for line in lines))
        else:
            csv.writer(file, delimiter=separator).writerows(lines)
    return Path("t.csv")


def read(path):
    sheet = read_sheet(path, TableOptions(), ["Doses", "Coverage", "lat"], TIME_HEADINGS)
    dates = [datetime.date.fromordinal(int(day)) for day in read_times(sheet, "day").values]
    doses = read_counts(sheet.column(["Doses"]))
    shares = read_shares(sheet.column(["Coverage"]))
    latitudes = read_degrees(sheet.column(["lat"]), "latitude")
    return list(zip(dates, doses, shares.round(6), latitudes.round(6), strict=True))


def test_random_registers():
    refusals = {}
    for seed in range(400):
        draw = random.Random(seed)
        rows = draw_rows(draw)
        try:
            with gathered_notices():
                found = read(save(draw, rows))
        except rdsim.InputError as error:
            refusals[seed] = error
        else:
            assert found == [(*row[:3], round(row[3], 6)) for row in rows], seed
    assert {seed: str(error) for seed, error in refusals.items() if error.code not in DOUBTS} == {}
    assert len(refusals) < 80
