"""Writes the table and the figure of validation.md again: make validation"""

import re
from pathlib import Path
from typing import Any

import rdsim
from rdsim.inputs.bundled import bundled
from rdsim.model.model import speed_unit

DOCS = Path(__file__).parent
MORE = {"anthrax-sveiqr": [({"b": 0.45}, 1)], "rabies-siv": [({}, 2), ({"rho": 0.028}, 1)]}


def changed(name: str, **tables: dict[str, str]) -> rdsim.Model:
    keys = rdsim.Model.load(name).model_dump()
    return rdsim.Model(**keys | {table: keys[table] | entries for table, entries in tables.items()})


def patches(good: float, period: float, bad: float) -> rdsim.Model:
    return changed(
        "fisher-kpp", parameters={"r": f"where(mod(x, {period}) < {good}, 1, {bad})"}, equations={"u": "u (r - u)"}
    )


SIS = rdsim.Model(equations={"I": "30 (1 + 0.5 cos(2 pi t)) I (1 - I) - 25 I"}, diffusion={"I": 10}, infected=["I"])
VARYING = {
    "S-I-S, beta = 30 (1 + 0.5 cos 2πt), gamma = 25, D = 10": SIS,
    "`rabies-seiv`, infection × (1 + 0.5 cos 2πt/365)": changed(
        "rabies-seiv", definitions={"infection": "beta (1 + 0.5 cos(2 pi t/365)) S I/K"}
    ),
    "Patches: r = 1 for 1.2, then −1 for 0.8": patches(1.2, 2, -1),
    "Patches: r = 1 for 4, then −1 for 6": patches(4, 10, -1),
    "Patches: r = 1 for 1.2, then −3 for 0.8": patches(1.2, 2, -3),
    **{f"`fisher-kpp`, drift {v}": changed("fisher-kpp", advection={"u": str(v)}) for v in (1, -1, -3)},
    "`fisher-kpp`, D = 2 + sin t": changed("fisher-kpp", parameters={"D": "2 + sin(t)"}),
    "`fisher-kpp`, D = u": changed("fisher-kpp", diffusion={"u": "u"}),
}


def bundled_row(name: str, parameters: dict[str, float], dim: int) -> str:
    case = [f"`{name}`", *(f"{key} = {value}" for key, value in parameters.items()), *["circular"] * (dim - 1)]
    return row(", ".join(case), rdsim.Model.load(name), parameters=parameters, dim=dim)


def row(case: str, model: rdsim.Model, **options: Any) -> str:
    found, cells = rdsim.validate(model, **options), [""] * 5
    if case == "`rabies-siv`":
        rdsim.plot(found, DOCS / "images" / "validation.png")
    if found.measured_speed and found.uncertainty:
        truth = found.analytic_speed or {"`fisher-kpp`, D = u": 0.5**0.5}[case]
        cells = [speed_unit(model), f"{truth:.7g}", f"{found.measured_speed:.7g}"]
        cells += [f"{found.measured_speed / truth - 1:+.4%}", f"{found.uncertainty / abs(truth):.4%}"]
    return f"| {' | '.join([case, *cells, found.verdict])} |"


diseases = [name for name in bundled("model") if rdsim.Model.load(name).infected]
lines = ["| Model | Unit | Analytic | Measured | Difference | Uncertainty | Verdict |", "|---" * 7 + "|"]
lines += [bundled_row(name, *case) for name in diseases for case in [({}, 1), *MORE.get(name, [])]]
lines += [row(*pair) for pair in VARYING.items()]
page = DOCS / "validation.md"
table = "\n".join(["<!-- table -->", *lines, "<!-- end of table -->"])
page.write_text(re.sub("(?s)<!-- table -->.*<!-- end of table -->", table, page.read_text("utf-8")), "utf-8")
