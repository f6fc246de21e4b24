"""Files as people save them."""

import pytest
from support import write

import rdsim

TEXT = 'description = "Café – dogs"\n[parameters]\nmu = 0.0079\n[equations]\nS = "-mu*S"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    model = rdsim.Model.load(write("m.toml", TEXT.replace("\n", newline), encoding))
    assert (model.description, model.parameters["mu"].value) == ("Café – dogs", 0.0079)


def test_a_code_page_is_read_with_a_notice():
    with pytest.warns(rdsim.Notice, match="Windows-1252"):
        assert rdsim.Model.load(write("m.toml", TEXT, "cp1252")).description == "Café – dogs"


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("mu = 0,0079", "decimal comma"),
        ("mu = { value = 0,0079 }", "decimal comma"),
        ("mu = −0.5", "typographic minus"),
        ("mu = 5.5×10^-7", "5.5e-7"),
        ("mu = “0.5”", "curly quotes"),
        ("mu =\u00a00.5", "non-breaking space"),
        ("mu = .5", "digit on each side"),
        ("mu = 1/70", "in quotes"),
        ("μ = 0.5", "letters beyond A to Z"),
        ('mu = "C:\\data"', "Write paths with /"),
    ],
)
def test_slips_are_named(line, advice):
    with pytest.raises(rdsim.InputError, match=f"m.toml: line 3: .*{advice}"):
        rdsim.Model.load(write("m.toml", TEXT.replace("mu = 0.0079", line)))


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"PK\x03\x04\0\0\0\0\x81\xff\xdc" * 9, "not text"),
        (b"#" * 2**21, "limit of 1 MB"),
        (b"a = " + b"[" * 9999, "too deeply"),
    ],
    ids=["binary", "huge", "nested"],
)
def test_other_files_are_refused(tmp_path, content, advice):
    (tmp_path / "m.toml").write_bytes(content)
    with pytest.raises(rdsim.InputError, match=advice):
        rdsim.Model.load("m.toml")


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(rdsim.InputError, match="Did you mean 'west-kalimantan'"):
        rdsim.run("west-kalimatan")
    write("mine.toml", TEXT)
    with pytest.raises(rdsim.InputError, match=r"Did you mean 'mine\.toml'"):
        rdsim.Model.load("mien.toml")
