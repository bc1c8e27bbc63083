"""Metrics against a swept key: one panel for each metric, and one curve for each combination of the other keys."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation import plots
from evaluation.console import one_line
from experiments.results.names import in_words
from experiments.sweeps.grid import Grid, Point
from experiments.sweeps.metrics import Metric

_LOG_RANGE = 30  # values further apart than this factor get a logarithmic axis
_FILLS = ("full", "none", "left", "bottom", "right")  # with the four dashes, these tell twenty curves apart


def sweep_figure(grid: Grid, metrics: Sequence[Metric], key: str) -> tuple[Figure, str]:
    """The figure and its caption."""
    values = list(dict.fromkeys(point.settings[grid.key_named(key)] for point in grid.points))
    numbers = _numbers(values)
    curves = _curves(grid, key)
    columns = min(len(metrics), 2)
    rows = math.ceil(len(metrics) / columns)
    figure = plots.new_figure(height=(3.6 if columns == 1 else 2.8 * rows) + 0.1 * len(curves))
    for index, metric in enumerate(metrics, 1):
        axes = figure.add_subplot(rows, columns, index)
        places = _set_x_axis(axes, values, numbers)
        _draw(axes, curves, metric, key, places, joined=bool(numbers))
        plots.label_axes(axes, key, metric.title)
        if metric.is_percentage:
            plots.spread_near_100(axes)
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    if grid.keys != ["solver"]:
        labels = [one_line(label) for label in curves if label in lines]
        wide = 1 if max(map(len, labels), default=0) > 36 else 2 if max(map(len, labels), default=0) > 16 else 4
        handles = [lines[label] for label in curves if label in lines]
        figure.legend(handles, labels, loc="outside lower center", ncols=wide, frameon=False, fontsize="small")
    plots.as_text(figure)
    subject = ", ".join(metric.words for metric in metrics)
    return figure, f"{subject} against {key}. {grid.conditions()} {grid.method('Bars')}"


def _numbers(values: Sequence[str]) -> list[float]:
    """Empty unless all are numbers."""
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return []
    return numbers if np.isfinite(numbers).all() else []


def _set_x_axis(axes: Axes, values: Sequence[str], numbers: Sequence[float]) -> dict[str, float]:
    """Returns each value's place."""
    if not numbers:
        slanted: dict = {"rotation": 30, "ha": "right"} if sum(map(len, values)) > 24 else {}
        axes.set_xticks(range(len(values)), [one_line(value) or "unset" for value in values], **slanted)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif 0 < min(numbers) * _LOG_RANGE < max(numbers):
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    elif all(number.is_integer() for number in numbers):
        axes.locator_params("x", integer=True)
    return dict(zip(values, numbers or range(len(values))))


def _curves(grid: Grid, key: str) -> dict[str, list[Point]]:
    curves: dict[str, list[Point]] = {}
    for point in grid.points:
        others = {name: value for name, value in point.settings.items() if name not in (key, "solver") and value}
        curves.setdefault(f"{point.solver} {in_words(others)}".strip(), []).append(point)
    return curves


def _draw(
    axes: Axes, curves: dict[str, list[Point]], metric: Metric, key: str, places: dict[str, float], *, joined: bool
) -> None:
    """A solver keeps its colour and mark, so its curves differ in their dashes and in how the mark is filled."""
    drawn: Counter[str] = Counter()
    solvers = Counter(points[0].solver for points in curves.values())
    for index, (label, points) in enumerate(curves.items()):
        solver = points[0].solver
        own = drawn[solver]
        drawn[solver] += 1
        style = plots.solver_style(solver) | {"fillstyle": _FILLS[own % len(_FILLS)], "label": label}
        style["linestyle"] = plots.DASHES[own % len(plots.DASHES)] if joined else ""
        rank, count = (own, solvers[solver]) if key == "solver" else (index, len(curves))
        shift = 0 if joined else 0.6 * ((rank + 0.5) / count - 0.5)  # side by side within a category
        scored = [point for point in points if point.value(metric) is not None]
        scored.sort(key=lambda point: places[point.settings[key]])
        x = [places[point.settings[key]] + shift for point in scored]
        scale = 100 if metric.is_percentage else 1
        plots.plot_estimates(axes, x, [point.estimate(metric) for point in scored], scale, **style)
