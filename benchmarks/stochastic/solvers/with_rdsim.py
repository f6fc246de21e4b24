"""rdsim, through `rdsim.ensemble` with one worker. The start of that worker cancels between two ensembles."""

import time

import xarray as xr
from protocol import answer, read_request

import rdsim

_FEW = 4


def main() -> None:
    request = read_request()

    def timed(runs: int) -> tuple[float, xr.Dataset]:
        start = time.perf_counter()
        result = rdsim.ensemble(request.scenario, runs=runs, seed=1, workers=1, parameters=request.parameters)
        return time.perf_counter() - start, result

    timed(_FEW)  # to compile
    (base, _), (seconds, result) = timed(_FEW), timed(request.runs)
    infections, extinction = result["cumulative_E"].isel(time=-1), result["extinction_time"]
    answer((seconds - base) / (request.runs - _FEW), infections.to_numpy().tolist(), extinction.to_numpy().tolist())


if __name__ == "__main__":
    main()
