"""Score transcriptions that are files: songs, or the MIDI output of any other tool."""

from collections.abc import Collection
from pathlib import Path

from evaluation.datasets.base import files_by_name, songs_by_name
from evaluation.scoring.comparison import Scores, compare
from transcriber.errors import NbscribeError
from transcriber.solvers.base import Hints
from transcriber.song import Song

MIDI_SUFFIXES = (".mid", ".midi")


def paired_files(reference: Path, estimate: Path) -> tuple[dict[str, tuple[Path, Path]], list[Path]]:
    """Two files, or the files of two folders by name; and the files that have no partner."""
    for path in (reference, estimate):
        if not path.exists():
            raise NbscribeError(f"{path}: no such file or folder")
    if reference.is_dir() != estimate.is_dir():
        raise NbscribeError(f"{reference} and {estimate}: name two files or two folders")
    if not reference.is_dir():
        return {reference.stem: (reference, estimate)}, []
    references = songs_by_name(reference)
    estimates = files_by_name(estimate, MIDI_SUFFIXES) | songs_by_name(estimate)
    if not (pairs := {name: (path, estimates[name]) for name, path in references.items() if name in estimates}):
        raise NbscribeError(f"{reference} and {estimate}: no song has the same name in both folders")
    return pairs, [path for files in (references, estimates) for name, path in files.items() if name not in pairs]


def score_files(reference: Path, estimate: Path, instruments: Collection[int] | None, *, aligned: bool) -> Scores:
    """MIDI has no ticks and no note blocks: it is given the reference's tempo and instruments, and always aligned."""
    song = Song.load(reference)
    if estimate.suffix.lower() not in MIDI_SUFFIXES:
        return compare(song, Song.load(estimate), instruments, aligned=aligned, fit_gain=aligned).scores
    from evaluation.baselines.midi_route import midi_to_transcription
    from transcriber.formats.midi import read_midi

    played = {note.instrument for note in song.notes} if instruments is None else instruments
    found = midi_to_transcription(read_midi(estimate), played, Hints(song.ticks_per_second)).song
    return compare(song, found, instruments, aligned=True, fit_gain=aligned).scores
