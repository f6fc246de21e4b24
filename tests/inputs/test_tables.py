"""One census, in every form that an office keeps it in."""

import datetime
import zipfile
from pathlib import Path

import openpyxl
import pandas
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P
from support import simulate, strips, write

import rdsim
from rdsim.inputs.tables.columns.places import read_lonlat
from rdsim.inputs.tables.columns.times import read_times
from rdsim.inputs.tables.files import workbook
from rdsim.inputs.tables.options import TableOptions
from rdsim.inputs.tables.reading import read_sheet, table_source

ROWS = [
    ["Census of 2020"],
    [],
    ["District", "Ward", "Dogs"],
    ["North", "Baru", 1200],
    [None, "Lama", 30.5],
    ["South", "Baru", 7],
    ["Total", None, 1237.5],
    ["Source: made up"],
]
MERGES = [(0, 0, 0, 2), (3, 4, 0, 0)]  # first and last row, first and last column


def xlsx(rows, merges=(), name="t.xlsx"):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Dogs")
    for row in rows:
        sheet.append(row)
    for top, bottom, left, right in merges:
        sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(name)
    return name


def xls(rows, merges):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Dogs", cell_overwrite_ok=True)
    for n, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(n, column, value)
    for merge in merges:
        sheet.write_merge(*merge, rows[merge[0]][merge[2]])
    book.save("t.xls")
    return "t.xls"


def ods(rows, merges):
    book = OpenDocumentSpreadsheet()
    table = Table(name="Dogs")
    spans = {(top, left): {"numberrowsspanned": bottom - top + 1} for top, bottom, left, _ in merges}
    for n, row in enumerate(rows):
        line = TableRow()
        table.addElement(line)
        for column, value in enumerate(row):
            kind = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
            cell = CoveredTableCell() if value is None else TableCell(**kind, **spans.get((n, column), {}))
            line.addElement(cell)
            if value is not None:
                cell.addElement(P(text=str(value)))
    book.spreadsheet.addElement(table)
    book.save("t.ods")
    return "t.ods"


def census(table, join=None, **keys):
    domain = strips("Baru", "Lama", "Baru", district=["North", "North", "South"])
    join = join or {"district": "District", "name": "Ward"}
    field = {"file": "d.geojson", "table": table, "join": join, "column": "Dogs", "per": "feature", **keys}
    return simulate({"u": 0}, {"u": field}, end=1, domain=domain).u[0].sum("y").coarsen(x=4).sum().values.tolist()


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_a_workbook_with_a_title_merged_cells_a_total_and_a_note(save):
    with pytest.warns(rdsim.Notice, match=r"totals and notes .* \(rows 7, 8\)"):
        assert census(save(ROWS, MERGES)) == pytest.approx([1200, 30.5, 7])


def test_a_pandas_table_and_its_index():
    table = pandas.DataFrame(
        {"District": ["North", "North", "South"], "Ward": ["Baru", "Lama", "Baru"], "Dogs": [1.234, None, 7]}
    )
    for form in (table, table.set_index(["District", "Ward"])):
        assert census(form, fill=2) == pytest.approx([1.234, 2, 7])


PLAIN = [ROWS[2], ROWS[3], ["North", "Lama", 30.5], ROWS[5]]


def test_a_file_is_read_as_what_it_is_whatever_its_name():
    text = write("text.xls", "\n".join("\t".join(map(str, row)) for row in PLAIN))
    assert census(text) == census(Path(xlsx(PLAIN)).rename("book.csv")) == pytest.approx([1200, 30.5, 7])


def test_a_header_of_two_rows_and_columns_that_differ_only_in_brackets():
    rows = [
        ["District", "Ward", "Animals", None],
        [None, None, "Dogs (2019)", "Dogs (2020)"],
        *([*row, 5] for row in PLAIN[1:]),
    ]
    path = xlsx(rows, [(0, 1, 0, 0), (0, 1, 1, 1), (0, 0, 2, 3)])
    assert census(path, column="dogs (2020)") == pytest.approx([5, 5, 5])
    with pytest.raises(rdsim.InputError, match="two columns are headed"):
        census(path)


def test_several_sheets_need_one_named():
    book = openpyxl.load_workbook(xlsx(PLAIN))
    book.copy_worksheet(book["Dogs"]).title = "2021"
    book["2021"]["C2"] = 1
    book.save("t.xlsx")
    with pytest.raises(rdsim.InputError, match=r"'Dogs', '2021' all have these columns.*`sheet`"):
        census("t.xlsx")
    assert census("t.xlsx", sheet=2021)[0] == pytest.approx(1)
    with pytest.raises(rdsim.InputError, match=r"no sheet 'Dog'\. Did you mean 'Dogs'"):
        census("t.xlsx", sheet="Dog")


@pytest.mark.parametrize(
    ("value", "merges", "message"),
    [
        ("about 30", [], "not a plain number"),
        ("1.200", [], "decimals or thousands"),
        ("1,200", [], "decimals or thousands"),
        (-1, [], "cannot be -1"),
        (None, [(1, 2, 2, 2)], "merged with the row above"),
    ],
)
def test_a_bad_cell_is_named_by_file_sheet_row_and_column(value, merges, message):
    with pytest.raises(rdsim.InputError, match=f"t.xlsx: sheet 'Dogs', row 3, column 'Dogs': .*{message}"):
        census(xlsx([*PLAIN[:2], ["North", "Lama", value], PLAIN[3]], merges))


@pytest.mark.filterwarnings("ignore:The totals")
def test_a_total_is_checked_against_its_rows():
    with pytest.warns(rdsim.Notice, match="adds up to 1,237.5, and its last total says 2,000"):
        census(xlsx([*PLAIN, ["Jumlah", None, 2000]]))


def test_limits_and_damage(monkeypatch):
    book = openpyxl.load_workbook(xlsx(PLAIN))
    book["Dogs"]["XFD1000000"] = "stray"
    book.save("stray.xlsx")
    with pytest.raises(rdsim.InputError, match="1,000,000 rows and 16,384 columns"):
        census("stray.xlsx")
    Path("cut.xlsx").write_bytes(Path("t.xlsx").read_bytes()[:900])
    with pytest.raises(rdsim.InputError, match="damaged"):
        census("cut.xlsx")
    monkeypatch.setattr(workbook, "MAX_UNPACKED_MB", 1)
    with zipfile.ZipFile("t.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    with pytest.raises(rdsim.InputError, match="unpacks to more than the limit of 1 MB"):
        census("t.xlsx")


def test_real_date_cells():
    path = Path(xlsx([["date", "n"], [datetime.date(2020, 2, 1), 1], [datetime.datetime(2020, 1, 2, 12), 1]]))
    days = read_times(read_sheet(path, TableOptions(), ["date"]), "day").values
    assert (days - datetime.date(2020, 1, 1).toordinal()).tolist() == [31, 1.5]


@given(
    st.integers(-89 * 3600, 89 * 3600),
    st.sampled_from(["{}°{}'{}\"{}", "{} {} {} {}", "{3} {0}º {1}′ {2}″", "{}:{}:{}{}"]),
)
def test_degrees_minutes_and_seconds(seconds, form):
    parts = abs(seconds) // 3600, abs(seconds) // 60 % 60, abs(seconds) % 60
    signed = f"{'-' * (seconds < 0)}{parts[0]}° {parts[1]}' {parts[2]}''"
    table = pandas.DataFrame({"lon": [signed, "1.5 BT"], "lat": [form.format(*parts, "NS"[seconds < 0]), "1,5 LS"]})
    places = read_lonlat(table_source(table))[0]
    assert places[1].tolist() == [1.5, -1.5]
    assert not seconds or places[0] == pytest.approx(seconds / 3600)


@pytest.mark.parametrize("latitude", ["1°70'S", "110°E", "-1°10'N"])
def test_impossible_angles(latitude):
    with pytest.raises(rdsim.InputError, match="row 0, column 'lat'"):
        read_lonlat(table_source(pandas.DataFrame({"lon": [1], "lat": [latitude]})))


@pytest.mark.parametrize("library", ["openpyxl", "xlsxwriter"])
def test_a_formula_that_a_script_left_uncalculated_is_not_a_zero(library):
    table = pandas.DataFrame([[*row, "=50*2"] for row in PLAIN[1:]], columns=[*PLAIN[0], "Cats"])
    table.to_excel("t.xlsx", index=False, engine=library)
    assert census("t.xlsx") == pytest.approx([1200, 30.5, 7])
    with pytest.raises(rdsim.InputError, match="row 2, column 'Cats': this formula has no result"):
        census("t.xlsx", column="Cats", fill=0)


@pytest.mark.parametrize(("counts", "message"), [((1.2, 4.001, 300), "thousands"), (("70%", 1, 2), "is a share")])
def test_numbers_that_are_no_counts(counts, message):
    with pytest.raises(rdsim.InputError, match=message):
        census(xlsx([PLAIN[0], *([*row[:2], count] for row, count in zip(PLAIN[1:], counts, strict=True))]))


def test_only_rows_that_hold_no_data_are_skipped():
    text = "signs,date\n(1),(2)\nTotal paralysis,2020-03-02\n#12,2020-03-03\n# note\n#REF!,2020-03-04\n# old,2020-03-05"
    with pytest.warns(rdsim.Notice, match=r"comments and headings .* \(lines 2, 5, 7\)"):
        assert list(read_sheet(Path(write("t.csv", text)), TableOptions(), ["date"]).rows) == [3, 4, 6]
    with pytest.raises(rdsim.InputError, match="found no header row"):
        read_sheet(Path(write("t.csv", "")), TableOptions(), ["date"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"date": ["15 March 2020", "10-12 April 2020"]}, "is not a date"),
        ({"date": ["March-April 2020"]}, "is not a date"),
        ({"year": [2020], "month": [3], "week": [2]}, "week 2 of the year is not in"),
        ({"year": [2020], "quarter": [4]}, "'quarter' is not read"),
    ],
)
def test_times_that_would_lose_a_part_are_refused(columns, message):
    with pytest.raises(rdsim.InputError, match=message):
        read_times(table_source(pandas.DataFrame(columns)), "day")


def test_a_hemisphere_in_the_heading():
    table = pandas.DataFrame({"Bujur (BT)": [110.5], "Lintang (LS)": [1.5]})
    assert read_lonlat(table_source(table))[0].tolist() == [[110.5, -1.5]]
