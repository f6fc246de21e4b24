"""A finished ensemble in a few plain words, and a table of how its runs ended."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from rdsim.formatting import figures, labelled
from rdsim.report import Rows
from rdsim.results import chances
from rdsim.results.chances import FATES, Chance, Spread, percent
from rdsim.results.reader import clock_of_result, counted_in, model_of
from rdsim.summaries.run import in_words, spacing_remark

if TYPE_CHECKING:
    import xarray


def findings_of_ensemble(result: "xarray.Dataset") -> list[str | Rows]:
    """Sentences on the chances of extinction and of elimination, a table of fates, and how to read them."""
    by_then = in_words(result, float(result["time"][-1]))
    subject = "the outbreak is over" if model_of(result).infected else "no individual is left"
    text = [f"The chance that {subject} by {by_then} is {chances.chance_of_extinction(result)}."]
    tested = int(chances.challenges(result).sum())
    if tested:
        text.append(
            f"In {tested:,} of the runs it took hold and met the interventions. "
            f"There the chance of elimination is {chances.chance_of_elimination(result)}."
        )
    enough = result["took_hold"].attrs["infected_at_once"]
    return [
        *text,
        _fate_rows(result),
        f"Taking hold is having {enough} or more infected at once. One that took hold was eliminated if it ended "
        "once the interventions had begun. A chance comes with its 95% interval, which is of sampling alone, and a "
        "median with the range of the middle 95% of runs.",
        spacing_remark(result),
    ]


def infections_by_run(result: "xarray.Dataset", compartment: str) -> np.ndarray:
    """The new infections that had entered a compartment by the end of each run."""
    return result[f"cumulative_{compartment}"][:, -1].values


def _fate_rows(result: "xarray.Dataset") -> Rows:
    """A row for each fate that some run met, and one for all the runs if there were several fates."""
    clock = clock_of_result(result)
    counted = counted_in(result)
    ended = result["extinction_time"].values

    def outcomes(runs: np.ndarray) -> list[str]:
        infections = [_spread_cell(infections_by_run(result, name)[runs], _whole) for name in counted]
        return [*infections, _spread_cell(ended[runs], clock.iso if clock.start else figures)]

    rows = []
    for fate, runs in chances.fates(result).items():
        if runs.any():
            rows.append([FATES[fate].capitalize(), _chance_cell(Chance.of(runs)), *outcomes(runs)])
    if len(rows) > 1:
        rows.append(["All runs", "", *outcomes(np.ones(len(ended), bool))])
    infections = [f"New in {name}" if len(counted) > 1 else "New infections" for name in counted]
    return Rows(rows, ["Outbreak", "Chance", *infections, "Ended" if clock.start else labelled("Ended", clock.unit)])


def _chance_cell(chance: Chance) -> str:
    """A chance, with its interval on a second line."""
    return f"{percent(chance.share)}\n{percent(chance.low).removesuffix('%')} to {percent(chance.high)}"


def _spread_cell(values: np.ndarray, write: Callable[[float], str]) -> str:
    """A median, with the range of the middle 95% on a second line if the values differ."""
    spread = Spread.of(values)
    if spread is None:
        return ""
    if spread.low < spread.high:
        return f"{write(spread.median)}\n{write(spread.low)} to {write(spread.high)}"
    return write(spread.median)


def _whole(count: float) -> str:
    return figures(round(count))
