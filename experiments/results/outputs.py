"""A run's folder: metrics, tables, transcribed songs and plots."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from evaluation import plots
from evaluation.scoring.metrics import Score
from experiments.results.tables import Row, Table
from experiments.runner import Run
from experiments.trials.trial import Outcome
from transcriber.files import write_bytes, write_text
from transcriber.instruments import INSTRUMENTS

FORMAT_VERSION = 1
PIANO_ROLLS = 4  # of the songs with the lowest accuracy


def write_outputs(run: Run, config: Mapping[str, Any], folder: Path) -> list[Path]:
    """Returns the files. `metrics.json` comes last, so that a folder that has it is whole."""
    files = {folder / "transcribed" / f"{name}.nbs": song.song_file for name, song in run.songs.items()}
    for path, content in files.items():
        write_bytes(path, content)
    pictures = _write_plots(run, folder / "plots") if run.songs else []
    instruments: list[Row] = [
        {"instrument": INSTRUMENTS[i].name, **_figures(score)} for i, score in run.by_instrument.items()
    ]
    songs = sorted(map(_song_row, run.outcomes), key=lambda row: "accuracy" not in row)
    texts = {
        folder / "config.yaml": yaml.safe_dump(dict(config), allow_unicode=True, sort_keys=False),
        folder / "songs.csv": Table("songs", "", songs).csv(),
        folder / "instruments.csv": Table("instruments", "", instruments).csv(),
        folder / "metrics.json": json.dumps(run.metrics() | {"format_version": FORMAT_VERSION}, indent=2) + "\n",
    }
    for path, text in texts.items():
        write_text(path, text)
    return [*files, *pictures, *texts]


def _figures(score: Score) -> dict[str, float]:
    names = ("accuracy", "precision", "sensitivity", "f1", "reference_notes", *score.__dataclass_fields__)
    return {name: getattr(score, name) for name in names}


def _song_row(outcome: Outcome) -> Row:
    row: dict[str, Any] = {"song": outcome.name, "status": outcome.status}
    if song := outcome.measurement:
        extras = ("audio_seconds", "solver_seconds", "true_tempo", "found_tempo", "explained")
        row |= song.scores.flat() | {name: getattr(song, name) for name in extras}
    remarks = [outcome.remark, *(song.warnings if song else ())]
    return row | {"song_sha256": outcome.song_digest, "remark": " ".join(remarks).strip()}


def _write_plots(run: Run, folder: Path) -> list[Path]:
    figures = {
        "volumes": plots.volume_scatter([song.cells for song in run.songs.values()]),
        "errors_by_instrument": plots.instrument_errors(run.by_instrument),
    }
    worst = sorted(run.songs.items(), key=lambda named: named[1].scores.cells.accuracy)[:PIANO_ROLLS]
    for rank, (name, song) in enumerate(worst, 1):
        figures[f"piano_roll_{rank}"] = plots.piano_roll(song.cells, name)
    if traces := {
        f"song of piano roll {n}": song.cost_trace for n, (_, song) in enumerate(worst, 1) if song.cost_trace
    }:
        figures["cost"] = plots.new_figure()
        plots.cost_curves(traces, figures["cost"].subplots())
    for name, figure in figures.items():
        plots.save_figure(figure, folder / f"{name}.png")
    return [folder / f"{name}.png" for name in figures]
