"""The notebooks and the manual's examples run as written."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT, cli, write

import rdsim

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook_runs_and_draws(path):
    notebook = NotebookClient(nbformat.read(path, as_version=4), timeout=1800, startup_timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if output.get("name") == "stderr" and "Warning" in output.text]


def test_the_example_model_and_scenario_run():
    write("seir.toml", blocks(ROOT / "docs/writing-a-model.md", "toml")[0])
    assert rdsim.Model.load("seir.toml").compartments == ("S", "E", "I", "R")
    text = blocks(ROOT / "docs/scenarios.md", "toml")[0].replace('"data/', f'"{ROOT.as_posix()}/scenarios/data/')
    assert rdsim.run(write("s.toml", text), parameters={"time.end": 0.1}).total_I[0] == pytest.approx(10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rdsim.Notice")
def test_the_walk_from_an_office_s_files_to_a_gis_works_as_written(capsys):
    page = ROOT / "docs/your-data.md"
    for line in "".join(blocks(page, "sh")).splitlines():
        assert cli(capsys, line.removeprefix("rdsim "))[0] == 0, line
    assert blocks(page, "toml")[0] in Path("study/made-up-island.toml").read_text()


def test_the_python_example_runs(tmp_path):
    exec(blocks(ROOT / "docs/commands.md", "python")[0], {})
    assert (tmp_path / "page.png").stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors(page):
    """The names by which GitHub links to the headings of a page."""
    prose = re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_headings_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", page.read_text(encoding="utf-8"))
    assert [(name, anchor) for name, anchor in links if anchor not in anchors(page.parent / (name or page.name))] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = set(re.findall(r"\]\(([^)#]+)", index.read_text(encoding="utf-8")))
    assert {page.name for page in index.parent.glob("*.md")} - listed == {index.name}


def test_the_stochastic_benchmark_would_keep_the_wording_of_its_page():
    source = (ROOT / "benchmarks/stochastic/report.py").read_text(encoding="utf-8")
    template = re.search(r'(?s)_PAGE = """\\\n(.*?)"""', source)[1]
    page = (ROOT / "docs/performance-stochastic.md").read_text(encoding="utf-8")
    assert [wording for wording in re.split(r"\{\w+\}", template) if wording not in page] == []


def test_the_files_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"))
    assert len(named) > 40
    assert [name for name in named if not ((ROOT / "rdsim" / name).exists() or (ROOT / name).exists())] == []
