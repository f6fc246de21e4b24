"""A finished ensemble in a few plain words, and a table of how its runs ended."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from rdsim.formatting import figures, labelled
from rdsim.report import Rows
from rdsim.results import chances
from rdsim.results.chances import FATES, Chance, Spread
from rdsim.results.reader import clock_of_result, counted_in, model_of
from rdsim.summaries.run import in_words, spacing_remark

if TYPE_CHECKING:
    import xarray


def findings_of_ensemble(result: "xarray.Dataset") -> list[str | Rows]:
    by_then, enough = in_words(result, float(result["time"][-1])), result["took_hold"].attrs["infected_at_once"]
    subject = "the outbreak is over" if model_of(result).infected else "no individual is left"
    text = [f"The chance that {subject} by {by_then} is {chances.chance_of_extinction(result)}."]
    if (tested := int(chances.challenges(result).sum())) > 0:
        text.append(
            f"In {tested:,} of the runs it took hold and met the interventions. "
            f"There the chance of elimination is {chances.chance_of_elimination(result)}."
        )
    return [
        *text,
        _fate_rows(result),
        f"Taking hold is having {enough} or more infected at once. One that took hold was eliminated if it ended "
        "once the interventions had begun. A chance comes with its 95% interval, which is of sampling alone, and a "
        "median with the range of the middle 95% of runs.",
        spacing_remark(result),
    ]


def _fate_rows(result: "xarray.Dataset") -> Rows:
    clock, counted, ended = clock_of_result(result), counted_in(result), result["extinction_time"].values

    def told(values: np.ndarray, write: Callable[[float], str]) -> str:
        if not (spread := Spread.of(values)):
            return ""
        return write(spread.median) + (
            f"\n{write(spread.low)} to {write(spread.high)}" if spread.low < spread.high else ""
        )

    groups = {FATES[name]: runs for name, runs in chances.fates(result).items() if runs.any()}
    groups |= {"all runs": np.ones(len(ended), bool)} if len(groups) > 1 else {}
    rows = [
        [
            words.capitalize(),
            "" if words == "all runs" else str(Chance.of(runs)).replace(" (", "\n").rstrip(")"),
            *(told(infections_by_run(result, name)[runs], lambda count: figures(round(count))) for name in counted),
            told(ended[runs], clock.iso if clock.start else figures),
        ]
        for words, runs in groups.items()
    ]
    infections = [f"New in {name}" if len(counted) > 1 else "New infections" for name in counted]
    return Rows(rows, ["Outbreak", "Chance", *infections, "Ended" if clock.start else labelled("Ended", clock.unit)])


def infections_by_run(result: "xarray.Dataset", compartment: str) -> np.ndarray:
    return result[f"cumulative_{compartment}"][:, -1].values
