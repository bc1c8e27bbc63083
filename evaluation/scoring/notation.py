"""Metrics for what a musician sees on opening the file: each note of a stack, and the layers."""

from collections import Counter
from dataclasses import dataclass

from evaluation.scoring.matching import match_places, placed_notes
from evaluation.scoring.metrics import Matches, Sums
from transcriber.song import Song


def _times(written: float, true: float) -> float:
    """1 if both are 0. Anything written for nothing counts as written for one."""
    return written / max(true, 1) if written or true else 1.0


@dataclass(frozen=True)
class StackScore(Matches):
    """Notes matched as in `NoteScore`, but with each audible note of a stack counted."""

    @property
    def notes_per_true_note(self) -> float:
        return _times(self.true_positives + self.false_positives, self.reference_notes)


@dataclass(frozen=True)
class LayerScore(Sums):
    """Layers that hold an audible note."""

    written: int = 0
    source: int = 0

    @property
    def per_true_layer(self) -> float:
        return _times(self.written, self.source)


def score_stacks(reference: Song, estimate: Song) -> StackScore:
    played, found = (Counter(place for place, _ in notes) for notes in placed_notes(reference, estimate))
    hits = sum(min(played[a], found[b]) for a, b in match_places(played, found))
    return StackScore(hits, found.total() - hits, played.total() - hits)


def score_layers(reference: Song, estimate: Song) -> LayerScore:
    source, written = ({note.layer for note in song.notes if song.volume_of(note)} for song in (reference, estimate))
    return LayerScore(len(written), len(source))
