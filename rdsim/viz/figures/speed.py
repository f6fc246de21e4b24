"""Pages about a front's speed: measured in a stored run, or validated against theory."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from rdsim.formatting import figures, give_or_take, labelled, plural, quantity
from rdsim.fronts.extrapolation import settled
from rdsim.fronts.speed import FrontSpeed
from rdsim.fronts.tracking import Track
from rdsim.fronts.transects import Transect
from rdsim.fronts.validate import Validation
from rdsim.model.model import Model, speed_unit
from rdsim.viz.figures.run import draw_arrival
from rdsim.viz.panels import curves, maps, overlays
from rdsim.viz.panels.canvas import A4, new_page, settle, split
from rdsim.viz.style import ALERT, FAINT, INK, LINES, MUTED, TIME, one_line, plain_ticks
from rdsim.viz.views.run import RunView
from rdsim.viz.views.scale import Scale


def draw_speed(front: FrontSpeed) -> Figure:
    """The page of a measured front: a map or profiles of it, and its position and speed over time."""
    view = RunView.of(front._result, front.compartment)
    figure = new_page(*A4, view.title, _headline(front, view.model))
    left, right = split(figure, 1, 2, width_ratios=[1.5, 1])
    stage = figure.add_subplot(left)
    if front._track:
        position, speed = (figure.add_subplot(slot) for slot in split(right, 2, 1))
        _draw_position(position, front._track, view.model)
        _draw_approach(speed, front._track, front, view.model)
    if view.is_map and front.local_speed is None and view.spreads:
        draw_arrival(figure, stage, view)
    elif front.local_speed is not None:
        _draw_local_speed(figure, stage, view, front)
    elif front._track and front._track.transect.values.size:
        _draw_profiles(stage, front._track.transect, front.compartment, view.model)
    elif front._track:
        stage.plot(view.result["x"], view.arrival, ".", color=ALERT, markersize=3)
        stage.set(title=view.arrival_title, xlabel=labelled("x", view.length_unit), ylabel=_time_label(view.model))
    else:
        stage.set_axis_off()
    settle(figure)
    if view.is_region:
        maps.draw_towns(stage, view, size=8)
    return figure


def draw_validation(found: Validation) -> Figure:
    """The page of a validation: the front on the finest grid and its convergence, or else the pilot run."""
    model = found._habitat.model
    figure = new_page(*A4, one_line(f"{model.name}: {found.verdict}", 75), _headline(found, model))
    if found._levels:
        profiles, position, speed, error = (figure.add_subplot(slot) for slot in split(figure, 2, 2))
        finest = found._levels[-1].tracks[0]
        _draw_profiles(profiles, finest.transect, found._compartment, model)
        _draw_position(position, finest, model)
        _draw_approach(speed, finest, found, model)
        _draw_convergence(error, found, model)
    elif found._pilot:
        profiles, total = (figure.add_subplot(slot) for slot in split(figure, 1, 2))
        transect = found._pilot.transects[0]
        _draw_profiles(profiles, transect, found._compartment, model)
        last_peak = transect.values[-1].max()
        if last_peak > 0:
            profiles.set(yscale="log", ylim=(last_peak / 30, 2 * transect.values.max()))
        total.semilogy(transect.times, np.maximum(found._pilot.infected, 1e-300), color=ALERT)
        total.set(title=f"Total {found._compartment}", xlabel=_time_label(model))
        for axes in (profiles, total):
            axes.xaxis.set_major_formatter(plain_ticks())
            axes.yaxis.set_major_formatter(plain_ticks())
            axes.yaxis.set_minor_formatter(NullFormatter())
    settle(figure)
    return figure


def _headline(found: FrontSpeed | Validation, model: Model) -> str:
    """The measured and the analytic speed, or why none was measured."""
    if found.measured_speed is None or found.uncertainty is None:
        raw = found.raw_speed if isinstance(found, FrontSpeed) else None
        told = "" if raw is None else f"The raw speed is {quantity(raw, speed_unit(model))}. "
        return "\n".join(textwrap.wrap(told + found.notes[0], 135, max_lines=2, placeholder="…"))
    unit = speed_unit(model)
    theory = f"; the analytic minimum is {quantity(found.analytic_speed, unit, 6)}" if found.analytic_speed else ""
    return f"The measured speed is {give_or_take(found.measured_speed, found.uncertainty, unit)}{theory}"


def _time_label(model: Model) -> str:
    return labelled("time", plural(model.units.time))


def _draw_profiles(axes: Axes, transect: Transect, compartment: str, model: Model) -> None:
    frames = np.unique(np.linspace(0, len(transect.times) - 1, 6).round().astype(int))
    for frame, colour in zip(frames, TIME(np.linspace(0, 0.9, len(frames))), strict=True):
        label = figures(transect.times[frame])
        earlier_on_top = 3 - frame / len(transect.times)
        axes.plot(transect.distances, transect.values[frame], color=colour, label=label, zorder=earlier_on_top)
    axes.set(xlabel=labelled("distance", model.units.length), ylabel=model.labels.get(compartment, compartment))
    curves.tidy(axes)
    curves.legend(axes, f"Profiles at {model.units.time or 'time'}", width=70)


def _draw_position(axes: Axes, track: Track, model: Model) -> None:
    late = settled(track.times)
    axes.plot(track.times[~late], track.positions[~late], ".", color=MUTED, markersize=3, label="start-up")
    axes.plot(track.times[late], track.positions[late], ".", color=ALERT, markersize=3, label="fitted")
    if late.sum() > 1:
        line = np.polyval(np.polyfit(track.times[late], track.positions[late], 1), track.times[late])
        axes.plot(track.times[late], line, color=INK, linewidth=0.6, label="straight line")
    axes.set(xlabel=_time_label(model), ylabel=labelled("distance", model.units.length))
    curves.tidy(axes)
    curves.legend(axes, "Position of the front")


def _draw_approach(axes: Axes, track: Track, found: FrontSpeed | Validation, model: Model) -> None:
    """Chart the front's speed over time, as it approaches the extrapolated and the analytic speed."""
    times = (track.times[1:] + track.times[:-1]) / 2
    speeds = np.diff(track.positions) / np.diff(track.times)
    axes.plot(times, speeds, color=ALERT, label="over each period" if track.pulses else "from frame to frame")
    marks = {"extrapolated": (found.measured_speed, LINES[0], "-"), "analytic": (found.analytic_speed, INK, "--")}
    for label, (speed, colour, dashes) in marks.items():
        if speed is not None:
            axes.axhline(speed, color=colour, linestyle=dashes, linewidth=1.2, label=label)
    axes.set(xlabel=_time_label(model), ylabel=labelled("speed", speed_unit(model)))
    curves.tidy(axes)
    shown = [*speeds[len(speeds) // 8 :], *(speed for speed, _, _ in marks.values() if speed is not None)]
    margin = 0.25 * np.ptp(shown) + 1e-4 * np.abs(shown).max() + 1e-300
    axes.set_ylim(min(shown) - margin, max(shown) + margin)
    curves.legend(axes, "Speed of the front", width=75)


def _draw_convergence(axes: Axes, found: Validation, model: Model) -> None:
    """Chart the error of the speed against the spacing, beside a line of second order."""
    assert found.measured_speed is not None and found.uncertainty is not None
    truth = found.analytic_speed if found.verdict == "agrees" and found.analytic_speed else found.measured_speed
    spacings = np.array([level.outcome.design.spacing for level in found._levels])
    errors = np.array([abs(level.speeds[0].value / truth - 1) for level in found._levels])
    axes.loglog(spacings, errors, "o-", color=ALERT, label="each grid")
    axes.loglog(spacings, 1.4 * errors[0] * (spacings / spacings[0]) ** 2, ":", color=MUTED, label="second order")
    axes.axhline(found.uncertainty / abs(truth), color=LINES[0], linewidth=1.2, label="final uncertainty")
    axes.set(xlabel=labelled("spacing", model.units.length), ylabel="relative error")
    axes.set_xticks(spacings, [figures(spacing, 2) for spacing in spacings])
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.yaxis.set_major_formatter(lambda value, _: f"{figures(100 * value)}%")
    axes.yaxis.set_minor_formatter(NullFormatter())
    reference = "analytic" if truth == found.analytic_speed else "final"
    curves.legend(axes, f"Difference from the {reference} speed", width=75)


def _draw_local_speed(figure: Figure, axes: Axes, view: RunView, front: FrontSpeed) -> None:
    assert front.local_speed is not None and front.direction is not None
    speeds = front.local_speed.values
    maps.frame_map(axes, view)
    maps.draw_land(axes, view, FAINT)
    if np.isfinite(speeds).any():
        scale = Scale(Normalize(0, 2 * np.nanmedian(speeds)), "max", colours=TIME)
        maps.draw_cells(axes, view, speeds, scale.norm, TIME)
        maps.draw_colour_bar(figure, axes, scale, labelled("speed", speed_unit(view.model)))
        stride = math.ceil(max(speeds.shape) / 24)
        bearings = np.radians(front.direction[stride // 2 :: stride, stride // 2 :: stride])
        east, north = np.sin(bearings), np.cos(bearings)
        axes.quiver(bearings["x"], bearings["y"], east, north, color="white", pivot="middle", width=0.003, scale=42)
    axes.set_title("Local speed and direction")
    overlays.draw_landscape(axes, view)
