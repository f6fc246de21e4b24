"""An ensemble as pictures see it: like a run whose one field is the chance of arrival."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import PowerNorm

from rdsim.results.reader import is_ensemble
from rdsim.viz.views.run import RunView
from rdsim.viz.views.scale import Scale

if TYPE_CHECKING:
    import xarray

RISK = "arrival_probability"


@dataclass(frozen=True)
class EnsembleView(RunView):
    """An ensemble's result, whose only layer is the risk in percent. The totals of `compartment` are charted."""

    @property
    def layers(self) -> tuple[str, ...]:
        return (RISK,)

    @property
    def amounts(self) -> tuple[str, dict[str, np.ndarray]]:
        mean_risk = np.array([np.nanmean(self.frame(n)) for n in range(len(self.times))])
        return "mean over the land (%)", {RISK: mean_risk}

    @cached_property
    def charted_runs(self) -> np.ndarray:
        """A mask of the runs to chart: those that took hold, if any did. The others would pin every median to 0."""
        took_hold = self.result["took_hold"].values == 1
        return took_hold if took_hold.any() else ~took_hold

    def series(self, name: str) -> np.ndarray:
        return self.result[name].values[self.charted_runs]

    def label(self, compartment: str) -> str:
        return "chance of arrival" if compartment == RISK else super().label(compartment)

    def density_label(self, compartment: str | None) -> str:
        return "chance that infection has been here (%)"

    def frame(self, index: int, compartment: str | None = None) -> np.ndarray:
        return 100 * self.result.variables[RISK][index].values

    def snapshot_frames(self, count: int) -> np.ndarray:
        """The indices of frames spread evenly over the time in which the risk is still growing."""
        risk = self.amounts[1][RISK]
        last = np.argmax(risk >= risk[0] + 0.95 * (risk[-1] - risk[0])) or len(risk) - 1
        return np.unique(np.linspace(0, last, count + 1)[1:].round().astype(int))

    @property
    def spreads(self) -> bool:
        return False

    @property
    def shows_individuals(self) -> bool:
        return False

    def scale(self, compartment: str | None = None) -> Scale:
        """A square-root scale from 0 to 100%, as a small risk matters too."""
        return Scale(PowerNorm(0.5, 0, 100), "neither", (0, 1, 5, 10, 25, 50, 75, 100))


def view_of(result: "xarray.Dataset", compartment: str | None) -> RunView:
    """The view that suits a result, be it a run or an ensemble."""
    if is_ensemble(result):
        return EnsembleView.of(result, compartment)
    return RunView.of(result, compartment)
