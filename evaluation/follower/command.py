"""`nbscribe-eval follow`. It streams the audio and the CSV, so that its memory does not grow with the recording."""

import csv
import json
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path

from evaluation.follower.follower import Follower, Following, Position
from transcriber.errors import NbscribeError
from transcriber.files import atomic_path
from transcriber.formats.audio import stream_audio
from transcriber.limits import SILENT_PEAK
from transcriber.song import Song

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_PLOT_POSITIONS = 10_000  # more than a plot can show


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("song", metavar="SONG.nbs")
    parser.add_argument("audio", metavar="AUDIO")
    parser.add_argument("--csv", metavar="OUT.csv", help="write position and tempo for every frame")
    parser.add_argument("--plot", metavar="OUT.png", help="draw them, as PNG, PDF or SVG")
    parser.add_argument("--tracker", choices=("pitch", "chroma"), help="default: pitch for one voice, else chroma")
    parser.add_argument("--force", action="store_true", help="replace existing files")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: Namespace) -> None:
    _check_outputs(arguments)
    song = Song.load(arguments.song)
    try:
        follower = Follower(song, tracker=arguments.tracker)
    except NbscribeError as error:
        raise NbscribeError(f"{arguments.song}: {error}") from error
    shown: list[Position] = []
    frames, stride, peak = 0, 1, 0.0
    with _csv_writer(arguments.csv) as write:
        for block in stream_audio(arguments.audio):
            positions = follower.push(block)
            write(positions)
            peak = float(abs(block).max(initial=peak))
            shown += positions[-frames % stride :: stride]
            frames += len(positions)
            if len(shown) > _PLOT_POSITIONS:
                shown, stride = shown[::2], 2 * stride
        if not frames:
            raise NbscribeError(f"{arguments.audio}: holds too little audio to follow")
        if peak < SILENT_PEAK:
            raise NbscribeError(f"{arguments.audio}: it is silent")
    if arguments.plot:
        from evaluation.follower.plot import plot_following
        from evaluation.plots import save_figure

        save_figure(plot_following(Following(song, shown, follower.sync)), arguments.plot)
    figures = {"sync_score": follower.sync.sync_score, **asdict(follower.sync)}
    print(json.dumps(figures) if arguments.json else "\n".join(f"{k:<12}{v:.3f}" for k, v in figures.items()))


def _check_outputs(arguments: Namespace) -> None:
    if arguments.plot and Path(arguments.plot).suffix.lower() not in _PLOT_SUFFIXES:
        raise NbscribeError(f"{arguments.plot}: a plot's name must end in {', '.join(_PLOT_SUFFIXES)}")
    taken = {os.path.realpath(path) for path in (arguments.song, arguments.audio)}
    for path in filter(None, (arguments.csv, arguments.plot)):
        if os.path.realpath(path) in taken:
            raise NbscribeError(f"{path}: is named twice; an output needs a name of its own")
        if os.path.lexists(path) and not arguments.force:
            raise NbscribeError(f"{path}: exists; add --force to replace it")
        taken.add(os.path.realpath(path))


@contextmanager
def _csv_writer(path: str | None) -> Iterator[Callable[[list[Position]], None]]:
    if not path:
        yield lambda positions: None
        return
    with atomic_path(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(field.name for field in fields(Position))
        yield lambda positions: writer.writerows(
            (f"{p.seconds:.3f}", f"{p.song_seconds:.3f}", f"{p.tick:.2f}", f"{p.ticks_per_second:.2f}", p.state)
            for p in positions
        )
