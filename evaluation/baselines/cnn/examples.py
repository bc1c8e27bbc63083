"""What the network learns from: songs rendered by nbswave, as columns with the notes that start at them."""

import random
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from evaluation.baselines.cnn.features import audio_to_columns, with_context
from evaluation.baselines.cnn.settings import Features
from evaluation.generator import generate_song
from evaluation.render import render
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import GAME_KEYS, INSTRUMENT_SETS
from transcriber.solvers.base import Progress, no_progress
from transcriber.song import Song
from transcriber.sounds.pack import Pack

FIRST_SEED = 1_000_000  # training songs are generated from here on, so songs of smaller seeds are unseen
_ON_HOPS = 1.0  # a column this near an onset is taught its notes
_OFF_HOPS = 2.0  # and one this far from every onset is taught silence; those between are not taught
_ONSET_SHARE = 0.7  # of a batch; most columns are silent, and teach little
_MIXED_SHARE = 0.4
_DETUNING_SEMITONES = 0.2  # old exports are this sharp


def generated_songs(count: int, instruments: Collection[int], seed: int = 0) -> list[Song]:
    """Short songs at all tempos: some for one voice, some for the five oldest instruments, some for any few."""
    rng = random.Random(seed)
    classic = [index for index in instruments if index in INSTRUMENT_SETS["classic5"]]
    songs = []
    for _ in range(count):
        band = rng.sample(sorted(instruments), rng.randint(1, min(8, len(instruments))))
        if classic and rng.random() < 0.4:
            band = [index for index in classic if rng.random() < 0.85] or classic
        song = generate_song(
            rng.randrange(FIRST_SEED, 2**62),
            instruments=band,
            seconds=48 / (tempo := round(rng.triangular(5, 20, 7), 2)),
            ticks_per_second=tempo,
            monophonic=rng.random() < 0.1,
        )
        songs.append(song)
    return songs


@dataclass(frozen=True, eq=False)
class Examples:
    features: Features
    columns: np.ndarray  # float16, shape (columns, windows, bins): the songs one after another
    chords: np.ndarray  # bool, shape (chords, instruments, keys); chord 0 is silence
    labels: np.ndarray  # the chord of each column
    onsets: np.ndarray  # the columns that are taught a chord
    silences: np.ndarray  # and those taught silence

    @staticmethod
    def of(songs: Sequence[Song], pack: Pack, features: Features, progress: Progress = no_progress) -> "Examples":
        """Every song must pass `has_chords`."""
        chords = [np.zeros((1, len(pack.instruments), len(GAME_KEYS)), bool)]
        columns, labels, chord_count = [], [], 1
        gap = max(map(abs, features.context))  # so that no column's context reaches into another song
        for done, song in enumerate(songs, 1):
            ticks, played = _chords(song, pack.instruments)
            rendering = render(song.only(pack.instruments), pack, headroom_db=12)
            heard = np.pad(audio_to_columns(rendering.audio, features), ((gap, gap), (0, 0), (0, 0)))
            onsets = gap + (rendering.offset_samples + song.tick_seconds()[ticks] * SAMPLE_RATE) / features.hop
            places = np.arange(len(heard))
            nearest = np.searchsorted((onsets[1:] + onsets[:-1]) / 2, places)
            hops = np.abs(places - onsets[nearest])
            labels.append(np.select([hops <= _ON_HOPS, hops >= _OFF_HOPS], [chord_count + nearest, 0], -1))
            columns.append(heard.astype(np.float16))
            chords.append(played)
            chord_count += len(played)
            progress(done / len(songs))
        label = np.concatenate(labels)
        onsets, silences = np.flatnonzero(label > 0), np.flatnonzero(label == 0)
        return Examples(features, np.concatenate(columns), np.concatenate(chords), label, onsets, silences)

    def plain(self, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The patches around some columns, and the notes that start there."""
        return with_context(self.columns, centres, self.features), self.chords[self.labels[centres]]

    def batch(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Shuffled patches, some mixed in pairs, each at another level, tone colour and tuning."""
        patches, played = self.plain(self._draw(size, rng))
        patches = patches.astype(np.float32)
        # Adding powers makes chords that the generator would never write, at no cost in rendering.
        mixed = max(1, int(_MIXED_SHARE * size))
        others, also_played = self.plain(self._draw(mixed, rng))
        levels = rng.uniform(0.4, 1.2, (mixed, 1, 1)).astype(np.float32)
        patches[:mixed] = np.sqrt(patches[:mixed] ** 2 + (levels * others) ** 2)
        played[:mixed] |= also_played

        bend = rng.uniform(-1, 1, (size, 1, 1)) ** 3 * _DETUNING_SEMITONES * self.features.bins_per_semitone
        neighbours = np.where(bend > 0, np.roll(patches, 1, axis=2), np.roll(patches, -1, axis=2))
        patches += np.abs(bend).astype(np.float32) * (neighbours - patches)
        tilt_db = rng.normal(0, 2, (size, 1, 1)) * np.linspace(-1, 1, patches.shape[2])
        patches *= (10 ** ((rng.uniform(-10, 4, (size, 1, 1)) + tilt_db) / 20)).astype(np.float32)
        return patches, played

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        silences = self.silences if len(self.silences) else self.onsets
        return np.where(rng.random(size) < _ONSET_SHARE, rng.choice(self.onsets, size), rng.choice(silences, size))


def has_chords(song: Song, instruments: tuple[int, ...]) -> bool:
    """Whether the song has a note that the network could learn: of these instruments, in the game's two octaves."""
    return bool(len(_chords(song, instruments)[0]))


def _chords(song: Song, instruments: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The ticks that have notes, and those notes: bool, shape (ticks, instruments, keys)."""
    places = [
        (note.tick, instruments.index(note.instrument), note.key - GAME_KEYS.start)
        for note in song.notes
        if note.instrument in instruments and note.key in GAME_KEYS and song.volume_of(note)
    ]
    tick, instrument, key = np.array(places, int).reshape(-1, 3).T
    ticks, row = np.unique(tick, return_inverse=True)
    played = np.zeros((len(ticks), len(instruments), len(GAME_KEYS)), bool)
    played[row, instrument, key] = True
    return ticks, played
