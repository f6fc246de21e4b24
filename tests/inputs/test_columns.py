"""One reading for each column: numbers, shares, codes, times and angles."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P
from support import write

import rdsim
from rdsim.errors import gathered_notices
from rdsim.inputs.tables.columns.amounts import cases_in_rows, read_counts, read_shares
from rdsim.inputs.tables.columns.angles import read_degrees
from rdsim.inputs.tables.columns.codes import read_codes
from rdsim.inputs.tables.columns.numbers import Quantity, read_numbers
from rdsim.inputs.tables.columns.places import read_lonlat
from rdsim.inputs.tables.columns.times import read_times
from rdsim.inputs.tables.options import TableOptions
from rdsim.inputs.tables.reading import read_sheet


@pytest.fixture(autouse=True)
def notices():
    with gathered_notices() as gathered:
        yield gathered


def table(columns, **options):
    """A file with bars between its cells, from each heading's cells."""
    rows = [["team", *columns], *(["red", *map(str, cells)] for cells in zip(*columns.values(), strict=True))]
    path = write("t.csv", "\n".join("|".join(row) for row in rows))
    return read_sheet(path, TableOptions(**options), list(columns))


def column(cells, heading="n", **options):
    return table({heading: cells.split("; ")}, **options).column([heading])


def dates(columns, **options):
    columns = {"date": columns} if isinstance(columns, str) else columns
    times = read_times(table({name: cells.split("; ") for name, cells in columns.items()}, **options), "day")
    assert times.unit is None
    moments = [datetime.datetime.min + datetime.timedelta(minutes=round(1440 * (day - 1))) for day in times.values]
    return "; ".join(moment.isoformat(" ", "minutes").removesuffix(" 00:00") for moment in moments)


def formatted(kind, cells):
    """The column `n` of a workbook, from each cell's value, format and text."""
    if kind == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["team", "n"])
        for value, number_format, _ in cells:
            book.active.append(["red", value])
            book.active.cell(book.active.max_row, 2).number_format = number_format
    elif kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("a")
        for row, (value, number_format, _) in enumerate([("n", "General", ""), *cells]):
            sheet.write(row, 0, "red")
            sheet.write(row, 1, value, xlwt.easyxf(num_format_str=number_format))
    else:
        book = OpenDocumentSpreadsheet()
        sheet = Table(name="a")
        book.spreadsheet.addElement(sheet)
        for value, _, text in [(None, "", "n"), *cells]:
            value_type = "percentage" if text.endswith("%") else "float"
            row = TableRow()
            sheet.addElement(row)
            for keys, shown in ({}, "red"), ({} if value is None else {"valuetype": value_type, "value": value}, text):
                cell = TableCell(**(keys or {"valuetype": "string"}))
                row.addElement(cell)
                cell.addElement(P(text=shown))
    book.save(f"t.{kind}")
    return read_sheet(Path(f"t.{kind}"), TableOptions(), ["n"]).column(["n"])


@pytest.mark.parametrize(
    ("cells", "decimal", "counts"),
    [
        ("1,200; 12,345,678; 5", None, [1200, 12_345_678, 5]),
        ("1.200; 1.250.000; 2,5", None, [1200, 1_250_000, 2.5]),
        ("1,200; 1,200.5", None, [1200, 1200.5]),
        ("1 200; 3\u00a0400; 1'200; '15", None, [1200, 3400, 1200, 15]),
        ("1,20,000; 1,200", None, [120_000, 1200]),
        ("1.250; 0.125; 1e3", None, [1.25, 0.125, 1000]),
        ("1.200; 850", ",", [1200, 850]),
        ("1.200; 850", ".", [1.2, 850]),
        ("1,2; 850; 2,34", ",", [1.2, 850, 2.34]),
        ("12,5; 850; 400", None, [12.5, 850, 400]),
        ("1,200; NA", ".", [1200, np.nan]),
    ],
)
def test_counts(cells, decimal, counts):
    np.testing.assert_equal(read_counts(column(cells, decimal=decimal)), counts)


@pytest.mark.parametrize(
    ("cells", "decimal", "message"),
    [
        ("5; 1.200; 1.300", None, r"line 3, .*decimals or thousands.*decimal = .*See also line 4"),
        ("1,250; 2.5", None, "decimals or thousands"),
        ("1,5; 2,5; 3.5", None, r"line 4, .*'3.5' needs a decimal point, but '1,5' in line 2 needs a decimal comma"),
        ("2,5", ".", 'not a plain number with decimal = "."'),
        ("12,34,5", None, "not a plain number"),
        ("1,200; 850; 1.250.000", None, "could be so many thousands"),
        ("1,2; 850; 2,34; 910", None, 'could be so many thousands.*decimal = ","'),
        ("1.2; 850; 2.34; 910", None, "could be so many thousands"),
    ],
)
def test_counts_that_are_refused(cells, decimal, message):
    with pytest.raises(rdsim.InputError, match=message):
        read_counts(column(cells, decimal=decimal))


def test_a_coordinate_goes_by_the_decimal_mark_of_its_table():
    def x(other):
        return read_numbers(table({"x": ["685.000"], "y": [other]}).column(["x"]), Quantity.COORDINATE)

    assert x("12.5") == x("7") == 685
    with pytest.raises(rdsim.InputError, match="decimals or thousands"):
        x("9.795.000")


@pytest.mark.parametrize(
    ("heading", "cells", "shares"),
    [
        ("n", "65; 70; 80%", [0.65, 0.7, 0.8]),
        ("n", "0,5; 100%", [0.5, 1]),
        ("Cakupan (persen)", "65,5; 3; 0,8", [0.655, 0.03, 0.008]),
        ("n (%)", "65; 0.8%; 0", [0.65, 0.008, 0]),
        ("n (%)", "65.125; 70", [0.65125, 0.7]),
    ],
)
def test_shares(heading, cells, shares):
    assert read_shares(column(cells, heading)) == pytest.approx(shares)


@pytest.mark.parametrize(
    ("cells", "message"), [("65; 70; 0.8", "line 4, .*could be a fraction"), ("0.6; 0.7; 80", "line 4, .*in one way")]
)
def test_fractions_and_percentages_in_one_column_are_refused(cells, message):
    with pytest.raises(rdsim.InputError, match=message):
        read_shares(column(cells, "n (%)"))


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_the_formats_of_cells(kind):
    mixed = formatted(kind, [(65, "General", "65"), (0.805, "0%", "81%"), (70, "0.0", "70.0")])
    assert read_shares(mixed) == pytest.approx([0.65, 0.805, 0.7])
    codes = formatted(kind, [(3.1, "0.00", "3.10"), (3.11, "0.00", "3.11"), (101, "0000", "0101")])
    assert read_codes(codes, ["3.1", "3.10", "3.11", "101", "0101"]) == ["3.10", "3.11", "0101"]


def test_a_format_that_spells_no_code_is_not_trusted_for_the_others():
    codes = formatted("xlsx", [(3.2, "0.00", ""), (3.1, "0.00", "")])
    assert read_codes(codes, ["3.2", "3.10"]) == ["3.2", "3.10"]
    with pytest.raises(rdsim.InputError, match=r"row 3, .*could be any of the codes 3.1, 3.10"):
        read_codes(codes, ["3.1", "3.2", "3.10"])


def test_a_percent_sign_in_quotes_does_not_scale():
    assert read_shares(formatted("xlsx", [(0.5, '0.0"%"', ""), (65, '0.0"%"', "")])) == pytest.approx([0.005, 0.65])


@pytest.mark.parametrize(
    "cell",
    [
        "Wed, 20 Nov 2019",
        "Wednesday 11/20/2019",
        "20/11/2019 (Rabu)",
        "November 20th, 2019",
        "20NOV2019",
        "20.Nov.19",
        "2019 11 20",
        "20. 11. 2019.",
        "20191120",
        "2019-11-20T00:00:00+07:00",
        "Wed Nov 20 2019 00:00:00 GMT+0700 (WIB)",
        "11/20/2019 12:00:00 AM",
        "20 de noviembre de 2019",
        "mercredi 20 novembre 2019",
        "20 ноября 2019 г.",
        "20 Kasım 2019",
        "20 Novemba 2019",
        "ngày 20 tháng 11 năm 2019",
        "2019年11月20日",
        "43789",
    ],
)
def test_spellings_of_one_date(cell):
    assert dates(cell) == "2019-11-20"


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ("Mon 10/07/2019", {}, "2019-10-07"),
        ("mar. 5 mars 2019; 1er mai 2019", {}, "2019-03-05; 2019-05-01"),
        ("3 listopad 2019; 4 siječanj 2019", {}, "2019-10-03; 2019-01-04"),
        ("3 listopada 2019; 4 stycznia 2019", {}, "2019-11-03; 2019-01-04"),
        ("13/01/2019 2:30 pm; 02/01/2019 14.30 WIB", {}, "2019-01-13 14:30; 2019-01-02 14:30"),
        ("19-Nov-12", {"date_order": "ymd"}, "2019-11-12"),
        ("2019-03-01; 18/03/2019; 2019-04-01", {}, "2019-03-01; 2019-03-18; 2019-04-01"),
        ("2019-W52; 2020-W01; 2020-W53", {}, "2019-12-26; 2020-01-02; 2020-12-31"),
        ("2019-W51; 2020-W52", {}, "2019-12-19; 2020-12-24"),
        ({"Thn": "2020", "Bln": "3", "Tgl": "28"}, {}, "2020-03-28"),
        ({"year": "2020", "month": "3", "date": "28"}, {}, "2020-03-28"),
        ("Nov-19; Dec-19; Jan-20", {}, "2019-11-15; 2019-12-15; 2020-01-15"),
        ({"Tahun": "2019", "Minggu ke": "47"}, {}, "2019-11-21"),
        ({"année": "2019", "mois": "août"}, {}, "2019-08-15"),
        ({"year": "2019", "month": "3", "day": "4"}, {"time": "day"}, "2019-03-04"),
        ({"year": "2015", "MMWR week": "1"}, {}, "2015-01-07"),
        ({"isoyear": "2020", "month": "12", "week": "1"}, {}, "2020-01-02"),
        ({"year": "2019; 2020", "month": "12; 12", "week": "52; 1"}, {}, "2019-12-26; 2020-01-02"),
    ],
)
def test_dates(columns, options, expected):
    assert dates(columns, **options) == expected


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ("2019-11-02; Nov 21; 2019-11-25", {}, "line 3, .*'Nov 21' is not a date"),
        ("Nov 21; Nov 28; Dec 12", {}, "a day without its year"),
        ("Mar 14; Mar 16; Apr 20", {}, "a day without its year"),
        ({"Year": "2020", "Reported": "05/01/2020"}, {}, "could be in Year or Reported"),
        ("21 Nov; 22 Nov", {}, "a day without its year"),
        ("Tue 20 Nov 2019", {}, "weekday"),
        ("3 listopad 2019", {}, "differs from one language to another"),
        ("3 Jan 2019; 4 Jly 2019", {}, "line 3, .*is not a date"),
        ("13/01/2019; 14/01/2019; 01/15/2019", {}, "line 4, .*needs the month first, but '13/01/2019' in line 2"),
        ("13/01/2019", {"date_order": "mdy"}, 'not a date with date_order = "mdy"'),
        ("2019-02-09; 2019-07-09; 14/09/2019; 2019-01-10; 15/10/2019", {}, "swapped"),
        ("43526; 43533; 43540; 12", {}, "not .*date"),
        ({"year": "2019", "week": "53"}, {}, "week 53 of a year that has 52"),
        ("2019-W51; 2019-W52; 2019-W01; 2020-W02", {}, "line 4, .*spans the new year"),
        ({"year": "2021; 2022; 2022", "week": "51; 52; 1"}, {}, "line 3, .*spans the new year"),
        ({"year": "2019", "kw": "30"}, {"time": "kw"}, "within the year in 'year'.*time_unit"),
        ({"year": "2019", "day": "200"}, {"time": "day"}, "within the year in 'year'"),
    ],
)
def test_dates_that_are_refused(columns, options, message):
    with pytest.raises(rdsim.InputError, match=message):
        dates(columns, **options)


@pytest.mark.parametrize(
    ("heading", "cells", "degrees"),
    [
        ("Latitude South", "1.5; 0 30 00", [-1.5, -0.5]),
        ("lat (S)", "1°30'; 0°30'N", [-1.5, 0.5]),
        ("lat (S)", "-1.5; -2", [-1.5, -2]),
        ("lat (N/S)", "1.5; -2", [1.5, -2]),
        ("lat", "1,250; -8,500", [1.25, -8.5]),
    ],
)
def test_latitudes(heading, cells, degrees):
    assert read_degrees(column(cells, heading), "latitude") == pytest.approx(degrees)


@pytest.mark.parametrize(("heading", "cells"), [("lat (S)", "-1.5; 0.5"), ("lat", "1°30'S; 0°30'")])
def test_a_latitude_that_could_be_in_either_hemisphere(heading, cells):
    with pytest.raises(rdsim.InputError, match=r"line 3, .*either hemisphere"):
        read_degrees(column(cells, heading), "latitude")


def test_number_cells_that_are_all_thousands():
    cells = formatted("xlsx", [(value, "General", "") for value in (1.204, 1.85, 2.341, 4)])
    with pytest.raises(rdsim.InputError, match="could be so many thousands"):
        read_counts(cells)


def test_a_bare_1_among_percentages():
    with pytest.raises(rdsim.InputError, match="could be 1% or 100%"):
        read_shares(column("1; 80%"))


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"cases": ["yes", "no"]}, "line 3, .*no case"), ({"Cases (dog)": [1], "Cases (human)": [2]}, "two columns")],
)
def test_cases_that_cannot_be_counted(columns, message):
    with pytest.raises(rdsim.InputError, match=message):
        cases_in_rows(table(columns), ())


def test_coordinates_in_a_crs_take_their_headings_unit_and_are_not_swapped():
    """The middle of UTM zone 49 is at 111° E, and the equator of a southern zone 10,000 km north of its origin."""
    assert read_lonlat(table({"x_km": [500], "y_km": [10_000]}, crs="EPSG:32749")).points[0] == pytest.approx([111, 0])
    with pytest.raises(rdsim.InputError, match="swapped"):
        read_lonlat(table({"x": [9_800_000], "y": [400_000]}, crs="EPSG:32749"))
