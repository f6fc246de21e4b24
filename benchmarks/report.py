"""Writes the measurements into docs/performance.md, and draws the work–precision plot."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from entrants import ENTRANTS, FIRST_RELEASE
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from problems import CASES
from race import TARGETS

from rdsim.formatting import figures
from rdsim.viz.style import ALERT, FAINT, LINES, house_style

DOCS = Path(__file__).parent.parent / "docs"


def write_report(found: dict[str, Any]) -> None:
    """A table whose parts have not all been measured stays as it is."""
    parts = {}
    if found.keys() >= CASES.keys():
        races = {CASES[name].title: found[name] for name in CASES}
        parts |= {f"error {target:g}": race_table(races, target) for target in TARGETS}
        parts["setup"] = _setup_table(found["512"])
        with house_style():
            _draw(races).savefig(DOCS / "images" / "work-precision.png", dpi=110)
    if found.keys() >= {"steps", "machine"}:
        parts["steps"] = _step_table(found["steps"], found["machine"])
    if "commands" in found:
        parts["commands"] = command_table(found["commands"])
    if "sweep" in found:
        parts["sweep"] = _sweep_table(found["sweep"])
    if "many" in found:
        parts["short members"] = _short_member_table(found["many"]["sweeps"])
        parts["calls"] = _call_table(found["many"]["calls"])
    if "app" in found:
        parts["app"] = _app_table(found["app"])
    if "office" in found:
        parts["office"] = _office_table(found["office"])
    text = (page := DOCS / "performance.md").read_text("utf-8")
    for name, part in parts.items():
        text = re.sub(f"(?s)(<!-- {name} -->).*?(<!-- end -->)", rf"\1\n{part}\n\2", text)
    page.write_text(text, "utf-8")


def command_table(records: list[dict[str, Any]]) -> str:
    def row(command: str, times: list[list[float]], errors: list[float]) -> list[str]:
        now, then = times[0], times[-1]
        seconds, shares = [figures(np.median(each), 2) for each in times], np.divide(now, then)
        share = f"{np.median(shares):.2f} ({shares.min():.2f}–{shares.max():.2f})"
        return [command, *seconds, *[share] * (len(times) > 1), ", ".join(f"{error:.1e}" for error in errors)]

    header = [f"Commit {FIRST_RELEASE}", "Ratio"] * (len(records[0]["times"]) > 1)
    return table(["Command", "Seconds", *header, "Error of each"], (row(**record) for record in records))


def _app_table(waits: dict[str, list[float]]) -> str:
    rows = ([name, f"{np.median(each):.2f}", f"{min(each):.2f}–{max(each):.2f}"] for name, each in waits.items())
    return table(["Until the page shows", "Seconds", "Range"], rows)


def _office_table(sizes: list[dict[str, Any]]) -> str:
    def cells(size: dict[str, Any], last: dict[str, Any]) -> list[str]:
        growth = ["" if size is last else f" ({size[name] / last[name]:.1f}×)" for name in ("seconds", "peak")]
        costs = figures(size["seconds"], 2), figures(size["peak"] / 1e6, 2)
        return [f"{size['districts']:,}", f"{size['rows']:,}", *map(str.__add__, costs, growth)]

    return table(["Districts", "Rows", "Seconds", "Peak memory (MB)"], map(cells, sizes, [sizes[0], *sizes]))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def race_table(races: dict[str, list[dict[str, Any]]], target: float) -> str:
    def cell(records: list[dict[str, Any]], entrant: str) -> str:
        times = {record["entrant"]: record["seconds"] for record in records if record["target"] == target}
        if entrant not in times:
            return ""
        ratio = times[entrant] / times["rdsim"]
        text = f"{figures(times[entrant], 2)} s" + (f" ({figures(ratio, 2)}×)" if entrant != "rdsim" else "")
        return f"**{text}**" if ratio < 1 and not entrant.startswith("rdsim") else text

    rows = ([str(entrant), *(cell(records, str(entrant)) for records in races.values())] for entrant in ENTRANTS)
    repeats = [
        r["times"] for records in races.values() for r in records if r["target"] == target and len(r["times"]) > 1
    ]
    typical, worst = np.quantile([np.ptp(times) / np.median(times) for times in repeats], [0.5, 1])
    spread = f"The range of the repeated timings is typically {typical:.0%} of their median, and at worst {worst:.0%}."
    return f"{table(['', *races], (row for row in rows if any(row[1:])))}\n\n{spread}"


def _setup_table(records: list[dict[str, Any]]) -> str:
    rows = (
        [r["entrant"], f"{r['steps']:,}", f"{r['error']:.1e}", figures(r["setup"], 2), f"{r['peak'] / 1e6:.0f}"]
        for r in records
        if r["target"] == TARGETS[0]
    )
    return table(["N = 512", "Steps", "Error", "Compiling (s)", "Peak memory (MB)"], rows)


def _step_table(records: list[dict[str, Any]], machine: dict[str, Any]) -> str:
    def row(cells: int, alone: float, shared: float, peak: float) -> list[str]:
        each = [f"{seconds / cells**2 * 1e9:.1f}" for seconds in (alone, shared)]
        return [str(cells), *each, f"{alone / shared:.2f}", f"{peak / 1e6:,.0f}", f"{peak / cells**2:,.0f}"]

    header = ["N", "One thread (ns)", "Two (ns)", "Gain", "Peak memory (MB)", "Bytes a cell"]
    hardware = f"{machine['processor']}, {machine['cores']} cores"
    caption = f"{hardware}. Two threads adding large arrays move {machine['bandwidth'] / 1e9:.0f} GB/s."
    return f"{table(header, (row(**record) for record in records))}\n\n{caption}"


def _sweep_table(records: list[dict[str, Any]]) -> str:
    def row(scenario: str, one: list[float], two: list[float], stolen: float) -> list[str]:
        alone, paired = np.median(one), np.median(two)
        rounds = ", ".join(f"{gain:.2f}" for gain in np.divide(one, two))
        return [f"`{scenario}`", f"{alone:.0f}", f"{paired:.0f}", f"{alone / paired:.2f}", rounds, f"{stolen:.0%}"]

    header = ["Scenario", "One worker (s)", "Two (s)", "Gain", "In each round", "Stolen"]
    return table(header, (row(**record) for record in records))


def _short_member_table(records: list[dict[str, Any]]) -> str:
    def row(days: int, now: list[list[float]], release: list[list[float]]) -> list[str]:
        (whole, member), (whole_then, member_then) = np.median(now, axis=0), np.median(release, axis=0)
        ratios = np.divide(now, release)
        spreads = [f"{np.median(each):.2f} ({each.min():.2f}–{each.max():.2f})" for each in ratios.T]
        milliseconds = [f"{1000 * member:.0f}", f"{1000 * member_then:.0f}"]
        return [str(days), f"{whole:.1f}", f"{whole_then:.1f}", spreads[0], *milliseconds, spreads[1]]

    header = ["Days", "Whole sweep (s)", "In 0.1.0", "Ratio", "One member (ms)", "In 0.1.0", "Ratio"]
    return table(header, (row(**record) for record in records))


def _call_table(solvers: dict[str, dict[str, float]]) -> str:
    calls = next(iter(solvers.values()))
    rows = ([call, *(figures(1000 * seconds[call], 2) for seconds in solvers.values())] for call in calls)
    return table(["Milliseconds to", *solvers], rows)


def _draw(races: dict[str, list[dict[str, Any]]]) -> Figure:
    figure = Figure((11, 7), layout="constrained")
    panels = figure.subplots(2, 3).flat
    colours = dict(zip(dict.fromkeys(entrant.solver for entrant in ENTRANTS), [ALERT, *LINES], strict=False))
    styles = {
        str(entrant): {"color": colours[entrant.solver], "marker": "os^"[n], "linestyle": ("-", "--", ":")[n]}
        for solver in colours
        for n, entrant in enumerate(entrant for entrant in ENTRANTS if entrant.solver == solver)
    }
    for axes, (title, records) in zip(panels, races.items(), strict=False):
        for name, style in styles.items():
            points = sorted({(record["error"], record["seconds"]) for record in records if record["entrant"] == name})
            axes.loglog([error for error, _ in points], [seconds for _, seconds in points], **style)
        axes.set(title=title, xlabel="error", ylabel="seconds")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_formatter("")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_major_formatter(lambda error, _: f"1e{np.log10(error):.0f}")
        axes.invert_xaxis()
        axes.grid(color=FAINT)
    figure.legend(
        [Line2D([], [], **style) for style in styles.values()], list(styles), loc="outside lower center", ncols=4
    )
    return figure
