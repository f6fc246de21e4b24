"""Finding the header and the rows of data among titles, totals, comments and stray quotes."""

import re
import zipfile
from pathlib import Path

import pandas
import pytest
import xlsxwriter
from support import write

import rdsim
from rdsim.errors import gathered_notices
from rdsim.inputs.tables.columns.amounts import read_counts
from rdsim.inputs.tables.options import TableOptions
from rdsim.inputs.tables.reading import column_names, read_sheet

BODY = "Arum,60,50,110\nBayu,120,100,220\n"
HEADERS = {
    "blank under Ward": "Ward,Dogs,,\n,Male,Female,Total\n",
    "blank over Ward": ",Dogs,,\nWard,Male,Female,Total\n",
    "filled in": "Ward,Dogs,Dogs,Dogs\nWard,Male,Female,Total\n",
    "under a title": "Census of 2020,,,\nWard,Dogs,,\n,Male,Female,Total\n",
    "of three rows": "Ward,Animals,,\n,Dogs,,\n,Male,Female,Total\n",
}


@pytest.fixture(autouse=True)
def notices():
    with gathered_notices() as gathered:
        yield gathered


def counts(text, name, *others, **options):
    path = text if isinstance(text, Path) else write("t.csv", text)
    return read_counts(read_sheet(path, TableOptions(**options), [name, *others]).column([name])).tolist()


@pytest.mark.parametrize("header", HEADERS.values(), ids=HEADERS)
def test_a_header_of_several_rows(header):
    assert counts(header + BODY, "Total", "Ward") == counts(header + BODY, "Dogs", "Ward") == [110, 220]
    assert counts(header + BODY, "Dogs Female", "Ward") == [50, 100]
    ward, *_, total = column_names(Path("t.csv"))[""]
    assert (ward, counts(header + BODY, total, ward)) == ("Ward", [110, 220])


def test_groups_that_share_their_members_need_the_group_named():
    text = "Ward,Dogs,,Cats,\n,2019,2020,2019,2020\nArum,1,2,3,4\n"
    assert counts(text, "Cats 2019", "Ward") == counts(text, "Cats / 2019", "Ward", header=(1, 2)) == [3]
    for name in ("2019", "Cats"):
        with pytest.raises(rdsim.InputError, match="two columns are headed"):
            counts(text, name, "Ward")


def test_the_header_can_be_given():
    text = "Ward,Dogs\nold,9\n\nWard,Dogs\nArum,1\n"
    assert counts(text, "Dogs", header=(4,)) == [1]
    with pytest.raises(rdsim.InputError, match="`header` gives row 2, which has no column such as 'Dogs'"):
        counts(text, "Dogs", header=(2,))


def test_a_row_of_units_belongs_to_the_header():
    sheet = read_sheet(write("t.csv", "Ward,Coverage,lat\n,(%),(S)\nArum,70,1\n"), TableOptions(), ["Ward"])
    assert (sheet.header, list(sheet.rows)) == (["Ward", "Coverage (%)", "lat (S)"], [3])


def test_a_header_that_was_sorted_in_among_its_rows_is_refused():
    with pytest.raises(rdsim.InputError, match=r"line 1: this looks like data.*`header`"):
        counts("Arum,1\nBayu,2\nWard,Dogs\nYuda,3\n", "Dogs")
    assert counts("Year,2020\nWard,Dogs\nYuda,3\n", "Dogs") == [3]


@pytest.mark.parametrize(
    ("asked", "there"), [("Dogs (male)", "Dogs"), ("Dogs >1", "Dogs <1"), ("n [2020]", "n [2015]")]
)
def test_a_heading_that_differs_in_what_it_says_is_another(asked, there):
    with pytest.raises(rdsim.InputError, match="no column is headed"):
        counts(f"Ward,{there}\nArum,1\n", asked, "Ward")


@pytest.mark.parametrize(
    "text",
    [
        "n,Ward\n10,Arum\n20,Bayu\n30,Total\n",
        "day,Ward,n\n1,Arum,10\n1,Bayu,20\n1,Sub-total,30\n",
        "day,Team,n,Ward\n1,Jumlah,30,\n1,red,10,Arum\n1,blue,20,Bayu\n",
        "day,Team,n,Ward\n1,red,10,Arum\n1,blue,20,Bayu\n1,Total March,30,\n1,Grand total,30,\n",
        "Ward,n\nArum,10\nBayu,20\n,30\n",
    ],
)
def test_totals_wherever_their_label_is(text, notices):
    assert counts(text, "n", "Ward") == [10, 20]
    assert [notice.code for notice in notices] == ["rows-not-data"]


def test_a_row_that_says_total_and_is_no_sum():
    text = "day,paralysis,n\n1,none seen,1\n2,partial,2\n3,total,7\n"
    assert list(read_sheet(write("t.csv", text), TableOptions(), ["day"]).rows) == [2, 3, 4]
    with pytest.raises(rdsim.InputError, match="line 4, column 'n': this row says 'total'"):
        counts(text, "n", "day")


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ('1,a,"Blacky\n2,b,ok\n3,c,"Rex, old"', "quote-not-closed"),
        ('1,"a,ok\n2,b,ok\n3,c,5" tall', "quote-not-closed"),
        ('1,a,ok\n2,b,"\n3,c,"', "ditto-marks"),
        ('1,a,ok\n2,","\n3,c,ok', "ditto-marks"),
        ('1,a,"bit\n2 children, and ran"\n2,b,ok\n3,c,ok', None),
        ('1,"a, b","said ""no"""\n2,b,ok\n3,c,ok', None),
    ],
)
def test_quotes_swallow_no_rows(rows, code, notices):
    assert counts(f"n,name,note\n{rows}\n", "n") == [1, 2, 3]
    assert [notice.code for notice in notices] == [code] * bool(code)


def test_a_ditto_mark_stands_for_the_cell_above():
    assert counts('Ward,n\nArum,7\nBayu,"\nCempa,""""\n', "n") == [7, 7, 7]


def test_thousands_without_quotes_before_an_empty_cell_are_refused():
    with pytest.raises(rdsim.InputError, match="line 3: this row has more cells"):
        counts("Ward,n,note\nArum,850,\nBayu,1,200,\n", "n")


def test_a_row_that_was_commented_out_stays_out(notices):
    assert counts("Ward,n\nArum,1\n#Bayu,2\n", "n", "Ward") == [1]
    assert "comments" in str(notices[0])


def test_counts_in_thousands_get_a_notice(notices):
    assert counts("Ward,Dogs ('000)\nArum,12\n", "Dogs") == [12]
    assert [notice.code for notice in notices] == ["counts-in-thousands"]


def formulas(change):
    """A workbook with a formula that has its result, and one that has none."""
    with xlsxwriter.Workbook("made.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Ward", "Dogs", "Cats"])
        sheet.write("A2", "Arum")
        sheet.write_formula("B2", "=50*2", None, 100)
        sheet.write_formula("C2", "=4*2")
    with zipfile.ZipFile("made.xlsx") as made, zipfile.ZipFile("t.xlsx", "w") as changed:
        for name in made.namelist():
            changed.writestr(name, change(made.read(name).decode()))
    return Path("t.xlsx")


@pytest.mark.parametrize("change", [str, lambda xml: re.sub(' fullCalcOnLoad="1"|<v>0</v>', "", xml)])
def test_a_formula_without_a_result_beside_one_that_has_one(change):
    assert counts(formulas(change), "Dogs") == [100]
    with pytest.raises(rdsim.InputError, match="row 2, column 'Cats': this formula has no result"):
        counts(formulas(change), "Cats")


def test_a_formula_that_a_spreadsheet_calculated_may_be_zero():
    assert counts(formulas(lambda xml: xml.replace(' fullCalcOnLoad="1"', "")), "Cats") == [0]


@pytest.mark.parametrize(
    "text",
    [
        "owner,Ward,n\nBob,Arum,10\nSuma,Bayu,20\nJumla,Cempa,30\n",
        "Ward,n,type\nArum,10,partial\nBayu,20,partial\nCempa,30,total\n",
    ],
)
def test_a_row_with_its_own_district_is_no_total(text, notices):
    assert (counts(text, "n", "Ward"), notices) == ([10, 20, 30], [])


def test_a_subtotal_of_some_rows_is_not_held_against_all(notices):
    assert counts("Ward,n\nArum,10\nArum,20\nArum Total,30\nBayu,5\n", "n", "Ward") == [10, 20, 5]
    assert [notice.code for notice in notices] == ["rows-not-data"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Ward,n\nArum,10\nBayu,20\n", {"header": (1, 2)}, "line 2: this looks like data. Take it out of `header`"),
        ("Ward,n,Notes\nArum,1,200\nBayu,850\n", {}, "line 2: this row has more cells"),
        ("<html><table><tr><td>n</td>", {}, "this is a web page"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(rdsim.InputError, match=message):
        counts(text, "n", **options)


def test_an_ods_with_a_merged_index_as_pandas_writes_it():
    table = pandas.DataFrame({"Ward": ["Arum", "Arum"], "Team": ["red", "blue"], "n": [1, 2]})
    table.set_index(["Ward", "Team"]).to_excel("t.ods", engine="odf")
    assert read_sheet(Path("t.ods"), TableOptions(), ["Ward"]).column(["Ward"]).filled == ["Arum", "Arum"]
