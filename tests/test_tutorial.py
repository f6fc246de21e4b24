"""The tutorial works as written, and the figures that it quotes are what its commands give.

Each figure is read from the page, so a change to the page alone fails too.
"""

import csv
import datetime
import math
import re
import runpy

import numpy as np
import pytest
from support import ROOT

import rdsim
from rdsim.results.chances import challenges, fates

pytestmark = pytest.mark.slow

TUTORIAL = runpy.run_path(str(ROOT / "docs/follow_tutorial.py"))
TEXT = " ".join(TUTORIAL["PAGE"].read_text("utf-8").split())
NUMBER = r"\d[\d,]*(?:\.\d+)?"
DAYS_A_YEAR = 365.25


def quoted(phrase):
    """The number that the page has in the place of # in this phrase, wherever the phrase occurs."""
    found = set(re.findall(re.escape(phrase).replace(r"\#", f"({NUMBER})"), TEXT))
    assert len(found) == 1, (phrase, found)
    return float(found.pop().replace(",", ""))


def numbers_in(line):
    return [float(number.replace(",", "")) for number in re.findall(NUMBER, line)]


def words_in(line):
    return re.sub(NUMBER, "#", line).split()


def load(study, name):
    with rdsim.open_result(study.folder / name) as result:
        return result.load()


def month_of_arrival(run, village):
    days = float(run.zone_arrival_time.sel(zone=village))
    date = datetime.date.fromisoformat(run.time.attrs["start"][:10]) + datetime.timedelta(days)
    return f"{date:%B %Y}"


def assert_share(happened, percent):
    """The share of runs is the quoted one, to four standard errors and a point for its rounding."""
    expected = percent / 100
    standard_error = math.sqrt(expected * (1 - expected) / len(happened))
    assert np.mean(happened) == pytest.approx(expected, abs=4 * standard_error + 0.01)


def eliminated(ensemble):
    """Whether rabies was eliminated, in each run that lasted until the campaign."""
    return fates(ensemble)["eliminated"][challenges(ensemble)]


def test_the_tutorial_gives_what_it_says(tmp_path):
    """This is one test, so that parallel workers do not each follow the whole page."""
    study = TUTORIAL["follow_tutorial"](tmp_path)
    check_files(study)
    check_quoted_output(study)
    check_spread(study)
    check_campaign(study)
    check_ensemble(study)
    check_sweep(study)
    check_assumptions(study)


def check_files(study):
    assert TUTORIAL["INSTALL"] in (ROOT / "README.md").read_text("utf-8")
    scenario = (study.folder / TUTORIAL["SCENARIO"]).read_text("utf-8")
    lines = [line for line in scenario.splitlines() if line]
    assert len(lines) == pytest.approx(quoted("about # lines"), abs=3)
    for name in [*re.findall(r"images/tutorial-([\w-]+\.png)", TEXT), "no-campaign.html"]:
        assert (study.folder / name).stat().st_size > 10_000
    with (study.folder / "villages.csv").open(encoding="utf-8-sig") as file:
        assert len(list(csv.DictReader(file))) == quoted("# villages")


def check_quoted_output(study):
    assert len(study.excerpts) == TEXT.count("```text")
    for excerpt in study.excerpts:
        for line in filter(None, excerpt.quoted.splitlines()):
            alike = [numbers_in(each) for each in excerpt.printed.splitlines() if words_in(each) == words_in(line)]
            assert pytest.approx(numbers_in(line), rel=2e-3) in alike, (line, excerpt.printed)
    assert "too short to extrapolate" in study.printed["rdsim speed no-campaign.nc"]


def check_spread(study):
    run = load(study, "no-campaign.nc")
    speed = rdsim.front_speed(run)
    assert round(speed.analytic_speed * DAYS_A_YEAR) == quoted("as a wave, at about # km a year")
    assert round(speed.raw_speed * DAYS_A_YEAR) == quoted("moves at about # km a year")
    assert run.area == quoted("has # cells of 1 km²")
    assert run.total_S[0] == pytest.approx(quoted("starts with # susceptible dogs"))
    assert round(float(run.cumulative_E[-1]), -3) == quoted("about # infections")
    assert run.total_I[-1] > 1

    arrivals = re.findall(r"\| (Desa \w+) \| [^|]+ \| (\w+ \d{4}) \|", TEXT)
    assert len(arrivals) == 4
    for village, month in arrivals:
        assert month_of_arrival(run, village) == month
    assert "the last village in three and a half years" in TEXT
    assert run.zone_arrival_time.max() / DAYS_A_YEAR == pytest.approx(3.5, abs=0.1)


def check_campaign(study):
    run = load(study, "campaign.nc")
    after_campaign = run.total_I.where(run.total_V > 0)
    assert round(float(after_campaign.min())) == quoted("rabid dogs fall to about #")
    assert f"reaches Desa Waru in {month_of_arrival(run, 'Desa Waru')}, two years later" in TEXT
    delay = run.zone_arrival_time - load(study, "no-campaign.nc").zone_arrival_time
    assert delay.sel(zone="Desa Waru") / DAYS_A_YEAR == pytest.approx(2, abs=0.1)
    assert run.zone_arrival_time.notnull().all()


def check_ensemble(study):
    ensemble = load(study, "ensemble.nc")
    assert_share(ensemble.extinction_time.values < 2 * 365, quoted("In about #% of the runs, rabies dies out before"))
    assert_share(eliminated(ensemble), quoted("eliminates rabies in about #% of them"))
    reached = ensemble.zone_arrival_time.sel(zone="Desa Waru").notnull()
    assert_share(reached.values, quoted("the risk to Desa Waru is only about #%"))
    assert "the chance of elimination" in " ".join(" ".join(study.printed.values()).split())


def check_sweep(study):
    sweep = load(study, "coverage.nc")
    for coverage in sweep.coverage.values:
        member = sweep.sel(coverage=coverage)
        lasted = (member.took_hold == 1) & ~(member.extinction_time < 2 * 365)
        ended = member.extinction_time.notnull().values[lasted.values]
        assert ended.mean() == pytest.approx(float(member.eliminated))
        assert_share(ended, quoted(f"| {coverage:.0%} | about #% |"))


def check_assumptions(study):
    assert eliminated(load(study, "higher-r0.nc")).mean() < quoted("in under #% of outbreaks") / 100
    assert load(study, "fewer-dogs.nc").extinct > quoted("in over #% of runs") / 100
