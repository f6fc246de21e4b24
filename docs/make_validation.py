"""Writes the table and the figure of validation.md again: make validation"""

import re
from pathlib import Path

import rdsim
from rdsim.inputs.bundled import bundled
from rdsim.model.model import speed_unit

DOCS = Path(__file__).parent
MORE = {"anthrax-sveiqr": [({"b": 0.45}, 1)], "rabies-siv": [({}, 2), ({"rho": 0.028}, 1)]}


def row(name: str, parameters: dict[str, float], dim: int) -> str:
    found = rdsim.validate(name, parameters=parameters, dim=dim)
    if (name, parameters, dim) == ("rabies-siv", {}, 1):
        rdsim.plot(found, DOCS / "images" / "validation.png")
    case = ", ".join(
        [f"`{name}`", *(f"{key} = {value}" for key, value in parameters.items()), *["circular"] * (dim - 1)]
    )
    cells = [""] * 5
    if found.analytic_speed and found.measured_speed and found.uncertainty:
        cells = [speed_unit(rdsim.Model.load(name)), f"{found.analytic_speed:.7g}", f"{found.measured_speed:.7g}"]
        cells += [f"{found.relative_error:+.4%}", f"{found.uncertainty / found.analytic_speed:.4%}"]
    return f"| {' | '.join([case, *cells, found.verdict])} |"


lines = ["| Model | Unit | Analytic | Measured | Difference | Uncertainty | Verdict |", "|---" * 7 + "|"]
lines += [row(name, *case) for name in bundled("model") for case in [({}, 1), *MORE.get(name, [])]]
page = DOCS / "validation.md"
table = "\n".join(["<!-- table -->", *lines, "<!-- end of table -->"])
page.write_text(re.sub("(?s)<!-- table -->.*<!-- end of table -->", table, page.read_text("utf-8")), "utf-8")
