"""Pictures of a comparison. Colours are Okabe and Ito's, and each also has a shape, for print and the colour-blind."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evaluation.console import one_line
from evaluation.scoring.metrics import Cells, Score
from transcriber.files import PathLike, atomic_path
from transcriber.instruments import GAME_KEYS, INSTRUMENTS

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "os^Dv<>PX*"
DASHES = ("-", "--", "-.", ":")
HIT, FALSE, MISSED = "#009E73", "#D55E00", "#000000"
_CJK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Hiragino Sans GB", "SimHei")


def new_figure(width: float = 6.5, height: float = 3.8) -> Figure:
    """Sizes are in inches; the default fills the width of a printed page."""
    return Figure((width, height), layout="constrained")


def save_figure(figure: Figure, path: PathLike) -> None:
    """The suffix chooses the format. The same figure always gives the same bytes."""
    dated = {"CreationDate": None} if Path(path).suffix.lower() == ".pdf" else None
    with atomic_path(path) as temporary, warnings.catch_warnings(), matplotlib.rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, dpi=130, metadata=dated)


def line_style(index: int) -> dict:
    return {"color": COLOURS[index % 8], "marker": MARKERS[index % 10], "linestyle": DASHES[index % 4], "markersize": 4}


def point_style(index: int, size: float) -> dict:
    return line_style(index) | {"linestyle": "", "markersize": size}


def label_axes(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y, axisbelow=True)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


@cache
def _fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _CJK_FONTS if name in installed)]


def piano_roll(cells: Cells, title: str = "") -> Figure:
    """Hits, misses and false notes, with one panel for each instrument that has any."""
    instruments = np.unique(cells.instrument).tolist() or [0]
    figure = new_figure(11, 1.3 + 1.2 * len(instruments))
    panels = figure.subplots(len(instruments), sharex=True, squeeze=False)[:, 0]
    size = float(np.clip(4000 / (cells.tick.max(initial=0) + 1), 4, 20))
    for axes, instrument in zip(panels, instruments):
        part = cells.of_instrument(instrument)
        for chosen, label, colour, marker, scale in _kinds(cells=part):
            axes.scatter(
                part.tick[chosen], part.key[chosen], s=size * scale, c=colour, marker=marker, label=label, lw=0.9
            )
        label_axes(axes, "", f"{INSTRUMENTS[instrument].name}\n(key)")
        axes.set(ylim=(GAME_KEYS.start - 2, GAME_KEYS.stop + 1), yticks=GAME_KEYS[::12])
    panels[-1].set_xlabel("Tick")
    labels = [f"{label} ({chosen.sum():,})" for chosen, label, *_ in _kinds(cells)]
    figure.legend(panels[0].collections, labels, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(one_line(title), parse_math=False, family=_fonts())
    return figure


def _kinds(cells: Cells) -> list[tuple[np.ndarray, str, str, str, float]]:
    """Which cells are of each kind, with its label, colour, marker and relative size."""
    played, found = cells.reference > 0, cells.estimate > 0
    return [
        (played & found, "hit", HIT, "s", 0.5),
        (found & ~played, "false", FALSE, "x", 1.2),
        (played & ~found, "missed", MISSED, "v", 1.2),
    ]


def volume_scatter(songs: Sequence[Cells]) -> Figure:
    """Estimated against true volume. A mark's area grows with the number of cells that it stands for."""
    pairs = np.concatenate([np.stack([cells.reference, cells.estimate], axis=1) for cells in songs]).round(2)
    points, counts = np.unique(pairs, axis=0, return_counts=True)
    figure = new_figure(5.2, 5)
    axes = figure.subplots()
    top = 1.05 * points.max(initial=1)
    axes.plot([0, top], [0, top], color="0.6", lw=0.8, zorder=0)
    for chosen, label, colour, marker, _ in _kinds(Cells(counts, counts, counts, points[:, 0], points[:, 1])):
        sizes = 8 + 14 * np.log10(counts[chosen]) ** 2
        axes.scatter(
            points[chosen, 0],
            points[chosen, 1],
            sizes,
            colour,
            marker=marker,
            alpha=0.7,
            label=f"{label} ({counts[chosen].sum():,})",
        )
    label_axes(axes, "True volume (1 is a full note)", "Estimated volume")
    axes.set_title("Larger marks stand for more notes", fontsize="medium")
    for handle in figure.legend(loc="outside lower center", ncols=3, frameon=False).legend_handles:
        handle.set(sizes=[30])  # type: ignore[union-attr]
    return figure


def instrument_errors(scores: Mapping[int, Score]) -> Figure:
    played = {index: score for index, score in scores.items() if score.reference_notes or score.false_positives}
    names, places = [INSTRUMENTS[index].name for index in played], np.arange(len(played))
    figure = new_figure(8, 1.5 + 0.4 * max(len(played), 2))
    notes, volumes = figure.subplots(1, 2, sharey=True)
    false, missed = [s.false_positives for s in played.values()], [s.false_negatives for s in played.values()]
    notes.bar_label(notes.barh(places - 0.2, false, 0.4, color=FALSE, hatch="//", label="false"), padding=2)
    notes.bar_label(notes.barh(places + 0.2, missed, 0.4, color=MISSED, label="missed"), padding=2)
    errors = [score.volume_error for score in played.values()]
    volumes.bar_label(volumes.barh(places, errors, 0.6, color=COLOURS[0]), fmt="%.2f", padding=2)
    notes.set(yticks=places, yticklabels=names, xlim=(0, 1.2 * max([1, *false, *missed])))
    notes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    notes.invert_yaxis()
    volumes.set_xlim(0, 1.2 * max([0.01, *errors]))
    label_axes(notes, "Wrong notes", "Instrument")
    label_axes(volumes, "Volume error (sum of squares)", "")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def cost_curves(traces: Mapping[str, Sequence[tuple[float, float]]], axes: Axes, first_style: int = 0) -> None:
    """Each trace is (evaluations, best cost so far)."""
    for index, (label, trace) in enumerate(traces.items(), first_style):
        evaluations, costs = np.array(trace).reshape(-1, 2).T
        axes.plot(evaluations, costs, drawstyle="steps-post", markevery=0.15, label=label, **line_style(index))
    axes.set(xscale="log", yscale="log")
    label_axes(axes, "Cost evaluations (a gradient counts as five)", "Best cost so far")
    axes.legend(frameon=False, fontsize="small", ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.18))
