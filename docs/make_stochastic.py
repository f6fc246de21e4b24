"""Prints the figures of stochastic runs in the manual, and draws their pictures: python docs/make_stochastic.py"""

from pathlib import Path

import numpy as np

import rdsim
from rdsim.planning.habitat import habitat_of
from rdsim.theory.demographic_noise import effective_hosts

IMAGES = Path(__file__).parent / "images"


def strip(spacing: float, K: float = 60) -> rdsim.Scenario:
    """Rabies along 150 × 30 km for ten years, from its western 2 km."""
    return rdsim.Scenario(
        model="rabies-seiv",
        parameters={"K": K},
        domain={"size": [150, 30], "spacing": spacing},
        initial={"E": "0.03*K*(x < 2)"},
        time={"end": 3652.5, "save_every": 730.5},
        output={"cumulative": True},
    )


def spacings() -> None:
    smooth = rdsim.run(strip(0.25))
    speed, cases = rdsim.front_speed(smooth).raw_speed, float(smooth.cumulative_E[-1])
    print(f"deterministic: {365.25 * speed:.1f} km a year, {cases:.0f} infections")
    for spacing, K in ((0.2, 60), (0.5, 60), (1, 60), (2, 60), (1, 15), (1, 600)):
        runs = [rdsim.run(strip(spacing, K), stochastic=True, seed=seed) for seed in range(40)]
        runs = [run for run in runs if np.isnan(run.extinction_time)]
        speeds = [365.25 * speed for run in runs if (speed := rdsim.front_speed(run).raw_speed)]
        shares = [float(run.cumulative_E[-1]) / (cases * K / 60) for run in runs]
        means = [f"{np.mean(each):.2f} ± {np.std(each) / len(each) ** 0.5:.2f}" for each in (speeds, shares) if each]
        print(f"{spacing} km, K = {K}: {len(runs)} lasted, {len(speeds)} with a speed; speed, share", *means, sep="; ")


def sparse_district() -> None:
    """The infections of one outbreak among few dogs, by the spacing."""
    for spacing in (0.5, 1, 2, 4):
        scenario = rdsim.Scenario(
            model="rabies-seiv",
            parameters={"K": 10},
            domain={"size": [40, 40], "spacing": spacing},
            initial={"I": 20 / 40**2},
            time={"end": 1826, "save_every": 1826},
        )
        cases = [float(rdsim.run(scenario, stochastic=True, seed=seed).cumulative_E[-1]) for seed in range(100)]
        print(f"{spacing} km: {np.mean(cases):.0f} ± {np.std(cases) / len(cases) ** 0.5:.0f} infections")


def slow_fronts() -> None:
    """For calibration.md: the raw speed by chance as a share of the deterministic one, by the effective hosts."""
    for R0, end, densities in ((1.2, 3652.5, (15, 60, 200, 700)), (2, 1000, (2, 5, 20, 70, 250))):
        settings = {"R0": R0, "time.end": end, "time.save_every": end / 5}
        smooth = rdsim.front_speed(rdsim.run(strip(0.25), parameters=settings)).raw_speed
        for K in densities:
            scenario = strip(1 if R0 < 2 else 0.5, K)
            runs = [rdsim.run(scenario, parameters=settings, stochastic=True, seed=seed) for seed in range(10)]
            lasting = [run for run in runs if np.isnan(run.extinction_time)]
            shares = [speed / smooth for run in lasting if (speed := rdsim.front_speed(run).raw_speed)]
            hosts = effective_hosts(habitat_of("rabies-seiv", {"R0": R0, "K": K}))
            share = f"{np.mean(shares):.2f} ± {np.std(shares) / len(shares) ** 0.5:.2f}" if shares else "none"
            print(f"R0 = {R0}, K = {K}: N = {hosts:.3g}, {len(lasting)} lasted, share of the speed {share}")


def spread() -> None:
    print("| Carried | Outbreaks | Months to reach all five areas: median (95% range) | By June 2010 |")
    for carried in (0, 0.02, 0.05):
        settings = {"carried": carried, "interventions": [], "time.end": 1461}
        runs = rdsim.ensemble("bali-jumps", runs=500, parameters=settings)
        months = runs.zone_arrival_time[np.isnan(runs.extinction_time)].fillna(1e9).max("zone") / 30.4375
        print(carried, months.size, months.quantile([0.5, 0.025, 0.975]).values.round(), float((months < 26).mean()))


def bali() -> None:
    rdsim.plot(rdsim.ensemble("bali-jumps", runs=1000, parameters={"coverage": 0.15}), IMAGES / "bali-ensemble.png")
    sweep = rdsim.sweep("bali-jumps", runs=500)
    rdsim.plot(sweep, IMAGES / "bali-coverage.png")
    table = sweep[["eliminated", "eliminated_low", "eliminated_high"]].to_dataframe()
    ended = sweep.extinction_time.where((sweep.took_hold == 1) & (sweep.extinction_time > 975))
    print(table.assign(median_end=2008.33 + ended.median("run") / 365.25).round(3))


if __name__ == "__main__":
    spacings()
    sparse_district()
    slow_fronts()
    spread()
    bali()
