"""Metrics for what the thesis's cells leave out: all keys, custom instruments, panning, fine pitch and tempo."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from evaluation.scoring.metrics import Matches, Sums, ratio
from transcriber.instruments import FIRST_CUSTOM, INSTRUMENTS, NATURAL_KEY
from transcriber.song import Note, Song

SAME_NOTE_CENTS = 50
CLOSE_CENTS = 5
CLOSE_PANNING = 5
SAME_TEMPO = 0.01  # relative; a tempo changer holds fifteenths of a tick per second
CLOSE_TEMPO = 0.005  # relative
ONSET_TOLERANCE_SECONDS = 0.05  # mir_eval's default
_CHUNK_NOTES = 200  # mir_eval compares every note with every other

Place = tuple[int, int, int]  # tick, instrument, pitch in cents above key 0


@dataclass(frozen=True)
class NoteScore(Matches):
    """Notes matched one to one: same tick and instrument, and pitch within half a semitone."""

    close_pannings: int = 0
    close_pitches: int = 0
    panning_error_sum: float = 0.0
    cents_error_sum: float = 0.0
    invented_pannings: int = 0  # matched notes that are panned in the estimate only
    invented_pitches: int = 0
    frames: int = 0  # ticks on which either song has a note
    frame_iou_sum: float = 0.0

    @property
    def frame_iou(self) -> float:
        """Čermák's metric: the mean over frames of shared notes / notes in either song."""
        return ratio(self.frame_iou_sum, self.frames)


@dataclass(frozen=True)
class TempoScore(Sums):
    songs: int = 0
    exact: int = 0
    fixed: int = 0  # songs whose notes fix their tempo, because no coarser grid holds them all
    close: int = 0

    @property
    def close_share(self) -> float:
        return ratio(self.close, self.songs)


def sounding_notes(reference: Song, estimate: Song) -> tuple[dict[Place, float], dict[Place, float]]:
    """Each song's audible notes with their panning, custom instruments numbered alike in both.

    Notes at one place are one note, whose panning is their mean weighted by volume: audio tells no more.
    """
    played, found = placed_notes(reference, estimate)
    return _pannings(reference, played), _pannings(estimate, found)


def placed_notes(reference: Song, estimate: Song) -> tuple[list[tuple[Place, Note]], list[tuple[Place, Note]]]:
    """Each song's audible notes with their places, custom instruments numbered alike in both."""
    names: dict[str, int] = {}
    return _places(reference, names), _places(estimate, names)


def _places(song: Song, names: dict[str, int]) -> list[tuple[Place, Note]]:
    """`names` gathers the custom instruments seen so far: they are the same if their name or their file's name is."""
    sounds = {instrument: (instrument, 0) for instrument in range(FIRST_CUSTOM)}
    for instrument, custom in enumerate(song.custom_instruments, FIRST_CUSTOM):
        labels = [label.casefold() for label in (custom.name, PureWindowsPath(custom.file).stem) if label]
        number = next((names[label] for label in labels if label in names), FIRST_CUSTOM + len(names))
        for label in labels or [f"{instrument}"]:
            names.setdefault(label, number)
        sounds[instrument] = (number, custom.key - NATURAL_KEY)
    placed = []
    for note in filter(song.volume_of, song.notes):
        number, transposition = sounds[note.instrument]
        placed.append(((note.tick, number, (note.key + transposition) * 100 + note.cents), note))
    return placed


def _pannings(song: Song, placed: list[tuple[Place, Note]]) -> dict[Place, float]:
    volumes: dict[Place, float] = defaultdict(float)
    moments: dict[Place, float] = defaultdict(float)
    for place, note in placed:
        volumes[place] += (volume := song.volume_of(note))
        moments[place] += volume * song.panning_of(note)
    return {place: round(moments[place] / volume, 6) for place, volume in volumes.items()}


def match_places(played: Mapping[Place, float], found: Mapping[Place, float]) -> list[tuple[Place, Place]]:
    """Pairs of (reference, estimate) notes, the closest in pitch first."""
    pairs = [(place, place) for place in played if place in found]
    spare = defaultdict(list)
    for place in found.keys() - played.keys():
        spare[place[:2]].append(place)
    near = sorted((abs(a[2] - b[2]), a, b) for a in played.keys() - found.keys() for b in spare.get(a[:2], ()))
    taken: set[Place] = set()
    for cents, a, b in near:
        if cents <= SAME_NOTE_CENTS and a not in taken and b not in taken:
            pairs.append((a, b))
            taken |= {a, b}
    return pairs


def score_notes(reference: Song, estimate: Song) -> NoteScore:
    played, found = sounding_notes(reference, estimate)
    pairs = match_places(played, found)
    pannings = np.array([(played[a], found[b]) for a, b in pairs]).reshape(-1, 2)
    cents = np.array([(a[2], b[2]) for a, b in pairs]).reshape(-1, 2)
    panning_errors, cents_errors = np.abs(np.diff(pannings)), np.abs(np.diff(cents))
    both = np.bincount(np.array([place[0] for place in (*played, *found)], int))
    shared = np.bincount(np.array([a[0] for a, _ in pairs], int), minlength=len(both))
    return NoteScore(
        true_positives=len(pairs),
        false_positives=len(found) - len(pairs),
        false_negatives=len(played) - len(pairs),
        close_pannings=int(np.sum(panning_errors <= CLOSE_PANNING)),
        close_pitches=int(np.sum(cents_errors <= CLOSE_CENTS)),
        panning_error_sum=float(panning_errors.sum()),
        cents_error_sum=float(cents_errors.sum()),
        invented_pannings=int(np.sum((pannings[:, 0] == 0) & (pannings[:, 1] != 0))),
        invented_pitches=int(np.sum((cents[:, 0] % 100 == 0) & (cents[:, 1] % 100 != 0))),
        frames=int(np.count_nonzero(both)),
        frame_iou_sum=float(np.sum(shared[both > 0] / (both - shared)[both > 0])),
    )


def score_pitches(reference: Song, estimate: Song) -> Matches:
    """mir_eval's note matching, on onset and sounding pitch alone: instruments are ignored, percussion left out."""
    from mir_eval.transcription import match_notes

    seconds = reference.tick_seconds(max(reference.last_tick, estimate.last_tick) + 1)
    onsets: dict[int, tuple[set[float], set[float]]] = defaultdict(lambda: (set(), set()))
    for side, places in enumerate(sounding_notes(reference, estimate)):
        for tick, instrument, cents in places:
            if instrument < FIRST_CUSTOM and (natural := INSTRUMENTS[instrument].midi_note) is not None:
                onsets[natural - NATURAL_KEY + round(cents / 100)][side].add(seconds[tick])
    total = Matches()
    for played, found in onsets.values():
        everything = np.array(sorted(played | found))
        # Cutting where neighbours are too far apart to match changes no match.
        cuts = everything[1:][np.diff(everything) > 1.01 * ONSET_TOLERANCE_SECONDS][_CHUNK_NOTES::_CHUNK_NOTES]
        sides = (np.array(sorted(side)) for side in (played, found))
        for a, b in zip(*(np.split(side, np.searchsorted(side, cuts)) for side in sides)):
            hits = len(match_notes(*_as_notes(a), *_as_notes(b), offset_ratio=None))
            total += Matches(hits, len(b) - hits, len(a) - hits)
    return total


def _as_notes(onsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """mir_eval's intervals and frequencies, for notes of one pitch."""
    return np.stack([onsets, onsets + 1], axis=1), np.full(len(onsets), 440.0)


def score_tempo(reference: Song, estimate: Song) -> TempoScore:
    """Exact means to the hundredth at the first note, and close to 0.5%. A coarser grid that holds all counts."""
    ticks = sorted({note.tick for note in reference.notes if reference.volume_of(note)})
    spacing = math.gcd(*(tick - ticks[0] for tick in ticks)) or 1
    true, found = _opening_tempo(reference), _opening_tempo(estimate)
    allowed = [true / divisor for divisor in range(1, spacing + 1) if spacing % divisor == 0]
    exact = bool(estimate.notes) and any(abs(found - tempo) < 0.00501 for tempo in allowed)
    close = bool(estimate.notes) and any(abs(found / tempo - 1) <= CLOSE_TEMPO + 1e-9 for tempo in allowed)
    return TempoScore(1, int(exact), int(spacing == 1), int(close))


def _opening_tempo(song: Song) -> float:
    first = min((note.tick for note in song.notes), default=0)
    return float(1 / np.diff(song.tick_seconds(first + 2))[-1])


def score_tempo_changes(reference: Song, estimate: Song) -> Matches:
    """Changes matched if they are within a tick of each other and change the tempo by the same factor."""
    played, found = _tempo_steps(reference), _tempo_steps(estimate)
    hits = 0
    for tick, factor in played.items():
        near = (other for other in (tick, tick - 1, tick + 1) if abs(found.get(other, 0) / factor - 1) <= SAME_TEMPO)
        if (partner := next(near, None)) is not None:
            del found[partner]
            hits += 1
    return Matches(hits, len(found), len(played) - hits)


def _tempo_steps(song: Song) -> dict[int, float]:
    """The factor of each change that can be heard: one between the first note and the last."""
    first, last = min((note.tick for note in song.notes), default=0), song.last_tick
    steps, tempo = {}, song.ticks_per_second
    for change in song.tempo_changes:
        if first < change.tick < last and not math.isclose(change.ticks_per_second, tempo):
            steps[change.tick] = change.ticks_per_second / tempo
        tempo = change.ticks_per_second
    return steps
