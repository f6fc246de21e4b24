"""A page about an analysis: where a disease can persist, or which ripples grow."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, TwoSlopeNorm
from matplotlib.figure import Figure

from rdsim.analysis.report import Analysis
from rdsim.errors import InputError
from rdsim.formatting import figures, labelled, quantity
from rdsim.theory.turing import dispersion
from rdsim.viz.panels import curves, maps, overlays
from rdsim.viz.panels.canvas import A4, new_page, settle, split
from rdsim.viz.style import ALERT, LINES, MUTED, SIGNED, one_line
from rdsim.viz.views.run import RunView
from rdsim.viz.views.scale import Scale

_FAINTEST = 1e-6


def draw_analysis(found: Analysis) -> Figure:
    """Maps of persistence if the land varies, or else the dispersion relation of each steady state."""
    if found.persistence is not None:
        return _draw_landscape(found)
    if any(each.kind != "disease-free" for each in found.equilibria):
        return _draw_dispersion(found)
    raise InputError("there is nothing to draw: that takes a scenario whose land varies, or a steady state.", "plot")


def _draw_landscape(found: Analysis) -> Figure:
    view = RunView.of(found._map, compartment=None)
    headline = _landscape_headline(found, view.model.units.time)
    if not view.is_map or view.aspect > 1.8:
        figure = new_page(*A4, view.title, headline)
        slots = split(figure, 2, 1)
    else:
        figure = new_page(A4[0], 6.6, view.title, headline)
        slots = split(figure, 1, 2)
    local, long_run = (figure.add_subplot(slot) for slot in slots)
    _draw_local_growth(local, view, found)
    _draw_persistence(long_run, view, found)
    settle(figure)
    if view.is_region:
        for axes in (local, long_run):
            maps.draw_scale_bar(axes, view)
            maps.draw_towns(axes, view, size=8)
    return figure


def _landscape_headline(found: Analysis, time_unit: str) -> str:
    landscape = found._habitat.landscape
    assert landscape is not None and found.growth_rate is not None
    rate = quantity(found.growth_rate, _per(time_unit), 4)
    verdict = "can persist" if found.growth_rate > 0 else "dies out"
    r0 = "" if found.r0 is None else f"R0 is {figures(found.r0, 4)}, and "
    headline = f"Over the whole landscape, {r0}the growth rate is {rate}: it {verdict}"
    if landscape.seasons is not None:
        headline += "\nThat is at the mean rates of a season, which may be far from the truth"
    return headline


def _draw_local_growth(axes: Axes, view: RunView, found: Analysis) -> None:
    """Map each cell's own R0, or else its own growth rate, in colours that part at the threshold."""
    assert found._habitat.landscape is not None
    linear = found._habitat.landscape.linearisation
    has_r0 = found.r0 is not None
    name = "local R0" if has_r0 else "local growth rate"
    threshold = 1.0 if has_r0 else 0.0
    values = found._on_map(linear.local_r0 if has_r0 else linear.local_growth).values
    reach = float(np.nanquantile(np.abs(values - threshold), 0.99)) or 0.1
    lowest = max(threshold - reach, 0) if has_r0 else -reach
    scale = Scale(TwoSlopeNorm(threshold, lowest, threshold + reach), "max" if has_r0 else "both", colours=SIGNED)
    axes.set_title(f"Where it could persist if nothing moved: {name} above {threshold:g}")
    _draw_field(axes, view, values, scale, name)
    if not view.is_map:
        axes.axhline(threshold, color=MUTED, linewidth=0.8, linestyle=":")


def _draw_persistence(axes: Axes, view: RunView, found: Analysis) -> None:
    """Map the principal eigenfunction, which is the shape that a trace of infection takes in the long run."""
    landscape = found._habitat.landscape
    assert landscape is not None and found.persistence is not None and found.growth_rate is not None
    title = "Where a trace gathers in the long run" if found.growth_rate > 0 else "Where a trace lingers"
    shape = np.maximum(found.persistence.values, _FAINTEST)
    if landscape.mainland:
        shape = np.maximum(shape, found._on_map(landscape.mainland.persistence).values)
        title += ":\non the best island, and on the largest piece of land"
    axes.set_title(title)
    _draw_field(axes, view, shape, Scale(LogNorm(_FAINTEST, 1), "min"), "share of the peak")


def _draw_field(axes: Axes, view: RunView, values: np.ndarray, scale: Scale, label: str) -> None:
    if view.is_map:
        maps.frame_map(axes, view)
        maps.draw_cells(axes, view, values, scale.norm, scale.colours)
        maps.draw_colour_bar(axes.figure, axes, scale, label)
    else:
        axes.plot(view.result["x"], values, color=ALERT)
        axes.set(xlabel=labelled("x", view.length_unit), ylabel=label)
        curves.tidy(axes)
    overlays.draw_landscape(axes, view)


def _draw_dispersion(found: Analysis) -> Figure:
    """The growth rate of a ripple against its wavenumber, on each steady state."""
    habitat = found._habitat
    model = habitat.model
    system = habitat.uniform.system
    figure = new_page(9, 6, one_line(model.name, 55), _dispersion_headline(found))
    axes = figure.add_subplot()
    steady = [each for each in found.equilibria if each.kind != "disease-free"]
    states = [np.nan_to_num(np.array(list(each.state.values()), float)) for each in steady]
    rate = max(map(abs, steady[0].eigenvalues)) or 1.0
    diffusivity = max(system.diffusivities(states[0])) or 1.0
    typical_wavenumber = found.turing["wavenumber"] if found.turing else (rate / diffusivity) ** 0.5
    wavenumbers = np.linspace(0, 2.5 * typical_wavenumber, 400)
    for state, each, colour in zip(states, steady, [ALERT, *LINES], strict=False):
        values = ", ".join(f"{name} = {figures(value)}" for name, value in zip(model.compartments, state, strict=True))
        growth = dispersion(system, state, wavenumbers, habitat.typical.dimensions).real
        axes.plot(wavenumbers, growth, color=colour, label=one_line(f"{values} ({each.stability} when well mixed)", 80))
    axes.set_xlabel(labelled("wavenumber", _per(model.units.length)))
    axes.set_ylabel(labelled("growth rate", _per(model.units.time)))
    curves.tidy(axes)
    curves.legend(axes, "Growth of a ripple on each steady state", width=100)
    axes.axhline(0, color=MUTED, linewidth=0.8, linestyle=":")
    bottom, top = axes.get_ylim()
    axes.set_ylim(top=max(top, -0.08 * bottom))
    settle(figure)
    return figure


def _dispersion_headline(found: Analysis) -> str:
    habitat = found._habitat
    headline = "There is no Turing instability"
    if found.turing:
        wavelength = quantity(found.turing["wavelength"], habitat.model.units.length, 4)
        headline = f"Ripples with a wavelength of {wavelength} grow fastest"
    if habitat.uniform.period or habitat.patch_period:
        headline += "\nThis is for typical values of the rates that vary, and leaves out the seasons and the land"
    return headline


def _per(unit: str) -> str:
    return f"per {unit}" if unit else ""
