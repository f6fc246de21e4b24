"""A page about an analysis: where a disease can persist, or which ripples grow."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, TwoSlopeNorm
from matplotlib.figure import Figure

from rdsim.errors import InputError
from rdsim.formatting import figures, labelled, quantity
from rdsim.theory.analysis import Analysis
from rdsim.theory.turing import dispersion
from rdsim.viz.panels import curves, maps, overlays
from rdsim.viz.panels.canvas import A4, new_page, settle, split
from rdsim.viz.style import ALERT, LINES, MUTED, SIGNED
from rdsim.viz.views.run import RunView, Scale, one_line

_FAINTEST = 1e-6


def draw_analysis(found: Analysis) -> Figure:
    if found.persistence is not None:
        return _draw_landscape(found)
    if any(each.kind != "disease-free" for each in found.equilibria):
        return _draw_dispersion(found)
    raise InputError("there is nothing to draw: that takes a scenario whose land varies, or a steady state.", "plot")


def _draw_landscape(found: Analysis) -> Figure:
    view, landscape = RunView.of(found._map, None), found._habitat.landscape
    assert landscape is not None and found.persistence is not None and found.growth_rate is not None
    rate = quantity(found.growth_rate, (unit := view.model.units.time) and f"per {unit}", 4)
    verdict = "can persist" if found.growth_rate > 0 else "dies out"
    r0 = "" if found.r0 is None else f"R0 is {figures(found.r0, 4)}, and "
    verdict += (
        "" if landscape.seasons is None else "\nThat is at the mean rates of a season, which may be far from the truth"
    )
    is_wide = not view.is_map or view.aspect > 1.8
    figure = new_page(
        A4[0],
        A4[1] if is_wide else 6.6,
        view.title,
        f"Over the whole landscape, {r0}the growth rate is {rate}: it {verdict}",
    )
    first, second = (figure.add_subplot(slot) for slot in split(figure, *((2, 1) if is_wide else (1, 2))))

    linear, middle = landscape.linearisation, float(found.r0 is not None)
    local = found._on_map(linear.local_r0 if middle else linear.local_growth).values
    name = "local R0" if middle else "local growth rate"
    reach = float(np.nanquantile(np.abs(local - middle), 0.99)) or 0.1
    norm = TwoSlopeNorm(middle, max(middle - reach, 0) if middle else -reach, middle + reach)
    first.set_title(f"Where it could persist if nothing moved: {name} above {middle:g}")
    _draw_field(figure, first, view, local, Scale(norm, "max" if middle else "both", colours=SIGNED), name)
    second.set_title("Where a trace gathers in the long run" if found.growth_rate > 0 else "Where a trace lingers")
    shape, scale = np.maximum(found.persistence.values, _FAINTEST), Scale(LogNorm(_FAINTEST, 1), "min")
    if landscape.mainland:
        shape = np.maximum(shape, found._on_map(landscape.mainland.persistence).values)
        second.set_title(f"{second.get_title('left')}:\non the best island, and on the largest piece of land")
    _draw_field(figure, second, view, shape, scale, "share of the peak")
    if not view.is_map:
        first.axhline(middle, color=MUTED, linewidth=0.8, linestyle=":")
    settle(figure)
    for axes in (first, second) if view.rings else ():
        maps.draw_scale_bar(axes, view)
        maps.draw_towns(axes, view, size=8)
    return figure


def _draw_field(figure: Figure, axes: Axes, view: RunView, values: np.ndarray, scale: Scale, label: str) -> None:
    if view.is_map:
        maps.frame_map(axes, view)
        maps.draw_cells(axes, view, values, scale.norm, scale.colours)
        maps.draw_colour_bar(figure, axes, scale, label)
    else:
        axes.plot(view.result["x"], values, color=ALERT)
        axes.set(xlabel=labelled("x", view.length_unit), ylabel=label)
        curves.tidy(axes)
    overlays.draw_landscape(axes, view)


def _draw_dispersion(found: Analysis) -> Figure:
    model, system, turing = found._habitat.model, found._habitat.uniform.system, found.turing
    headline = "There is no Turing instability"
    if turing:
        headline = f"Ripples with a wavelength of {quantity(turing['wavelength'], model.units.length, 4)} grow fastest"
    if found._habitat.uniform.period or found._habitat.patch_period:
        headline += "\nThis is for typical values of the rates that vary, and leaves out the seasons and the land"
    figure = new_page(9, 6, one_line(model.name, 55), headline)
    axes, steady = figure.add_subplot(), [each for each in found.equilibria if each.kind != "disease-free"]
    states = [np.nan_to_num(np.array(list(each.state.values()), float)) for each in steady]
    rate, D = max(map(abs, steady[0].eigenvalues)) or 1.0, max(system.diffusivities(states[0])) or 1.0
    k = np.linspace(0, 2.5 * (turing["wavenumber"] if turing else (rate / D) ** 0.5), 400)
    for state, each, colour in zip(states, steady, [ALERT, *LINES], strict=False):
        values = ", ".join(f"{name} = {figures(value)}" for name, value in zip(model.compartments, state, strict=True))
        axes.plot(
            k,
            dispersion(system, state, k, found._habitat.typical.dimensions).real,
            color=colour,
            label=one_line(f"{values} ({each.stability} when well mixed)", 80),
        )
    axes.set(
        xlabel=labelled("wavenumber", model.units.length and f"per {model.units.length}"),
        ylabel=labelled("growth rate", model.units.time and f"per {model.units.time}"),
    )
    curves.tidy(axes)
    curves.legend(axes, "Growth of a ripple on each steady state", width=100)
    axes.axhline(0, color=MUTED, linewidth=0.8, linestyle=":")
    axes.set_ylim(top=max(axes.get_ylim()[1], -0.08 * axes.get_ylim()[0]))
    settle(figure)
    return figure
