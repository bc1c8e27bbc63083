"""When each tick of a known song sounds in a recording, and with which pack and tuning."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.converter.checking.weighting import filtered, window_at
from transcriber.converter.sketch import RATE, sketch
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.playback import play
from transcriber.song import Song
from transcriber.sounds.dictionary import OLD_STUDIO, Sound, Tuning, panning_to_sides, pitch
from transcriber.sounds.pack import Pack
from transcriber.transcription import Transcription

PIECE = round(4 * RATE)  # frames of the song's sketch, short enough to match at another speed
MOST_SPEED_CHANGE = 0.03  # half a key
HEAD = 2048  # samples of a chord that are matched
SIZE = 16384  # of the audio around a tick, which lets it lie 160 ms from a steady line
REACH = (SIZE - HEAD) // 2
BIN = 32  # samples
JUMP_COST = 0.15 / 1000  # in correlation, for each sample by which a tick strays from the one before
LINES = 5  # that the waveforms choose among; in a sketch, one bar can look like the next
PROBES = 16  # chords on which packs and tunings are tried
SMOOTHINGS = 41, 7, 1  # chords whose median places a tick; a lone tone matches at any of its periods

Chord = dict[Sound, float]  # the volume of each sound in the mean of the channels


@dataclass(frozen=True, eq=False)
class Alignment:
    pack: Pack
    tuning: Tuning
    onsets: np.ndarray  # of each tick up to the last note, in samples
    steady: bool  # whether a tick's neighbours tell its onset to the sample
    guesses: np.ndarray  # shape (ticks, guesses): other onsets that each may have


def chords_of(song: Song) -> dict[int, Chord]:
    chords: dict[int, Chord] = defaultdict(lambda: defaultdict(float))
    for note in song.notes:
        if volume := song.volume_of(note) * sum(panning_to_sides(song.panning_of(note))) / 2:
            chords[note.tick][Sound(note.instrument, note.key, note.cents)] += volume
    return dict(sorted(chords.items()))


def align(
    audio: np.ndarray, white: np.ndarray, taps: np.ndarray, song: Song, packs: Sequence[Pack]
) -> Alignment | None:
    """`white` is the audio through `taps`. None if no chord of the song falls within the audio."""
    samples = song.tick_seconds() * SAMPLE_RATE
    played = play(Transcription(song), packs[0], int(samples[-1]) + SAMPLE_RATE)
    lines = [
        np.rint(offset_seconds * SAMPLE_RATE + stretch * samples).astype(int)
        for offset_seconds, stretch in _lines(sketch(audio), sketch(played[:, None]))
    ]
    every = chords_of(song)

    def within(line: np.ndarray) -> dict[int, Chord]:
        return {tick: chord for tick, chord in every.items() if -HEAD < line[tick] < len(audio)}

    def match(line: np.ndarray, count: int) -> Callable[[Pack, Tuning], float]:
        """The summed correlation of the chords within the audio, as so many of them tell it."""
        ticks = list(within(line))
        probes = {tick: every[tick] for tick in ticks[:: len(ticks) // count + 1]}
        around, weight = cache(lambda tick: _Around.of(white, line[tick])), len(ticks) / max(len(probes), 1)
        return lambda *choice: weight * sum(np.abs(each).max() for each in _correlations(probes, around, taps, *choice))

    pack, tuning = _pack_and_tuning(packs, match(lines[0], PROBES))
    line = max(lines, key=lambda line: match(line, 16 * PROBES)(pack, tuning))
    if not (chords := within(line)):
        return None
    ticks = np.array(list(chords))

    bins, places = [], []  # for either polarity
    for curve in _correlations(chords, lambda tick: _Around.of(white, line[tick]), taps, pack, tuning):
        both = np.stack([curve, -curve]).reshape(2, -1, BIN)
        bins.append(both.max(axis=2))
        places.append(both.argmax(axis=2).astype(np.int8))
    scores = np.array(bins)
    side = int(np.argmax(scores.max(axis=2).sum(axis=0)))
    path = _best_path(scores[:, side])
    strays = path * BIN + np.array(places)[np.arange(len(path)), side, path] - REACH + line[ticks] - samples[ticks]
    guesses = [_smoothed(samples[ticks], strays, count) for count in SMOOTHINGS]
    steady = bool(np.mean(np.abs(strays - guesses[1]) <= 1.5) > 0.6)
    onsets = [np.rint(samples + np.interp(samples, samples[ticks], guess)).astype(int) for guess in guesses]
    return Alignment(pack, tuning, onsets[0 if steady else -1], steady, np.array(onsets[: 2 if steady else None]).T)


def _lines(heard: np.ndarray, played: np.ndarray) -> list[tuple[float, float]]:
    """The offsets and stretches of time under which the pieces of the song's sketch best meet the audio's."""
    size = scipy.fft.next_fast_len(len(heard) + 2 * len(played), real=True)
    spectra, firsts = scipy.fft.rfft(heard.T, size), np.arange(0, len(played), PIECE)
    curves = []
    for first in firsts:
        piece = played[first : first + PIECE].T
        products = (spectra * scipy.fft.rfft(piece, size).conj()).sum(axis=0)
        curves.append(scipy.fft.irfft(products, size) / (np.linalg.norm(piece) + 1e-9))
    steps = int(MOST_SPEED_CHANGE * len(played))
    totals, changes = np.full(size, -np.inf), np.zeros(size)
    for change in sorted(np.arange(-steps, steps + 1) / len(played), key=abs):
        shifts = np.rint(firsts + change * (firsts + PIECE / 2)).astype(int)
        total = sum(np.roll(curve, -shift) for shift, curve in zip(shifts, curves))
        changes[total > totals] = change
        totals = np.maximum(totals, total)
    peaks = np.flatnonzero(totals == ndimage.maximum_filter1d(totals, 7, mode="wrap"))
    best = peaks[np.argsort(-totals[peaks])[:LINES]].tolist()
    return [((frame if frame < len(heard) else frame - size) / RATE, 1 + changes[frame]) for frame in best]


@dataclass(frozen=True, eq=False)
class _Around:
    """The audio around a tick."""

    spectrum: np.ndarray
    norms: np.ndarray  # of the head's length of it, from each sample on

    @staticmethod
    def of(white: np.ndarray, onset: int) -> "_Around":
        window = window_at(white, onset - REACH, SIZE)
        sums = np.cumsum(np.append(0, window.astype(float) ** 2))
        energies = (sums[HEAD:] - sums[:-HEAD])[:-1]
        return _Around(scipy.fft.rfft(window), np.sqrt(energies + 0.1 * energies.max() + 1e-30).astype(np.float32))


def _correlations(
    chords: dict[int, Chord], around: Callable[[int], _Around], taps: np.ndarray, pack: Pack, tuning: Tuning
) -> Iterable[np.ndarray]:
    """Of each chord's head with the audio, at each onset within reach."""
    head_of = cache(lambda sound: window_at(filtered(pitch(pack, sound, tuning, most=HEAD), taps), 0, HEAD))
    for tick, chord in chords.items():
        head = sum(
            (volume * head_of(sound) for sound, volume in chord.items() if sound.instrument in pack.samples),
            np.zeros(HEAD, np.float32),
        )
        audio = around(tick)
        products = scipy.fft.irfft(audio.spectrum * scipy.fft.rfft(head, SIZE).conj())[: 2 * REACH]
        yield products / (audio.norms * (np.linalg.norm(head) + 1e-15))


def _pack_and_tuning(packs: Sequence[Pack], correlation: Callable[[Pack, Tuning], float]) -> tuple[Pack, Tuning]:
    match = cache(lambda choice: correlation(*choice))
    rough = [Tuning(), *OLD_STUDIO, *(Tuning(cents) for cents in range(-48, 49, 6) if cents)]
    pack, tuning = max(((pack, tuning) for pack in packs for tuning in rough), key=match)
    exact = pack, tuning
    for step in (2, 0.7, 0.25):
        near = [replace(tuning, offset_cents=tuning.offset_cents + step * side) for side in (0, -1, 1)]
        pack, tuning = max(((pack, each) for each in near), key=match)
    # A head cannot tell a cent, over which a note's tail would drift out of phase.
    return exact if exact[1] in rough[:3] and abs(tuning.offset_cents - exact[1].offset_cents) < 1.5 else (pack, tuning)


def _best_path(scores: np.ndarray) -> np.ndarray:
    """Viterbi's, through the bins of each tick."""
    ramp = JUMP_COST * BIN * np.arange(scores.shape[1])
    totals = scores.astype(np.float64)
    for index in range(1, len(totals)):
        last = totals[index - 1]
        rising, falling = np.maximum.accumulate(last + ramp), np.maximum.accumulate((last - ramp)[::-1])[::-1]
        totals[index] += np.maximum(rising - ramp, falling + ramp)
    path = [int(np.argmax(totals[-1]))]
    for total in totals[-2::-1]:
        path.append(int(np.argmax(total - np.abs(ramp - ramp[path[-1]]))))
    return np.array(path[::-1])


def _smoothed(samples: np.ndarray, strays: np.ndarray, count: int) -> np.ndarray:
    """A running median about the drift, which keeps the step at a cut or a tempo change."""
    apart = max(min(max(count, 8), len(samples) // 2), 1)
    slopes = (strays[apart:] - strays[:-apart]) / (samples[apart:] - samples[:-apart])
    drift = samples * (np.median(slopes) if len(slopes) else 0)
    return np.asarray(drift + ndimage.median_filter(strays - drift, min(count, len(strays)), mode="mirror"))
