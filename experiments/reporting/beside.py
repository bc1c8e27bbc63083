"""The default solver's runs, with their worst songs and with its rivals beside them: as rows, and in words."""

from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from evaluation import plots
from experiments.reporting.columns import F1, PITCH_F1, SPEED, TEMPO, estimates, lowest, plain, pooled, speed, worst
from experiments.reporting.lab import Result
from experiments.reporting.section import share
from experiments.results.tables import Value
from transcriber.words import count_of

OURS, RIVAL, NETWORK = "auto", "basic_pitch", "cnn"  # each tuning of Basic Pitch has a name that starts so
BLIND = "auto was given nothing but the audio and the sounds of all twenty instruments."
NAME_LENGTH = 32  # of a song in a table
RIVALS = (
    "Basic Pitch was tuned on other audio of the same kind, and the network, cnn, was trained on generated songs with "
    "the same sounds. Speeds are of CPU time on one thread, from separate runs."
)


def own(results: Iterable[Result]) -> list[Result]:
    return [result for result in results if result.solver == OURS]


def rival_of(ours: Result, results: Iterable[Result], solver: str = RIVAL) -> Result | None:
    alike = (each for each in results if each.label == ours.label and each.songs)
    return next((each for each in alike if each.solver.startswith(solver)), None)


def rows(heading: str, results: Sequence[Result]) -> list[dict[str, Value]]:
    return [{heading: result.label, "Solver": result.solver} | _row(result, results) for result in results]


def _row(result: Result, results: Sequence[Result]) -> dict[str, Value]:
    row = pooled(result, [F1])
    if not result.songs:
        return row
    name, least = worst(result, F1)[0]
    row |= {"Lowest F1 (%)": least, "Lowest song": _shortened(name)}
    row |= plain(result.scores, (PITCH_F1, TEMPO))
    slowest = min(song.audio_seconds / max(song.cpu_seconds, 1e-9) for song in result.songs.values())
    row |= {SPEED: speed(result), "Slowest song's": slowest}
    if result.solver == OURS and (rival := rival_of(result, results)):
        row["× Basic Pitch's speed per core"] = (speed(result) or 0) / (speed(rival) or 1) or None
    return row


def in_words(result: Result) -> str:
    """The pooled note F1, never without the worst song and the failures."""
    if not result.songs:
        return "no result"
    words = f"{share(result.scores.notes.f1)} note F1"
    if len(result.songs) > 1:
        words += f" (lowest of {len(result.songs)}: {share(lowest(result, F1) or 0)})"
    return words + (f", with {count_of(len(result.failures), 'failure')} left out" if result.failures else "")


def f1_figure(results: Sequence[Result]) -> Figure:
    """Each row's note F1 with its interval, for each solver."""
    labels = list(dict.fromkeys(result.label for result in results))
    figure = plots.new_figure(8, 5)
    axes = figure.subplots()
    for solver in dict.fromkeys(result.solver for result in results if result.songs):
        runs = [result for result in results if result.solver == solver and result.songs]
        places, style = [labels.index(run.label) for run in runs], plots.solver_style(solver)
        plots.plot_estimates(axes, places, estimates(runs, F1), 100, label=solver, linestyle="", **style)
    axes.set_xticks(range(len(labels)), labels, rotation=35, ha="right")
    plots.label_axes(axes, "", F1)
    plots.spread_near_100(axes, always=True)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def _shortened(name: str) -> str:
    """A pooled row names the run in brackets after the song, and those stay whole."""
    song, bracket, run = name.partition(" (")
    return song[:NAME_LENGTH] + bracket + run
