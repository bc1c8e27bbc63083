"""Notes matched in seconds, for audio that keeps to no grid of the reference's."""

from dataclasses import dataclass

import numpy as np

from evaluation.scoring.alignment import MAX_RATE_ERROR, MAX_VOTES, VOTERS
from evaluation.scoring.matching import ONSET_TOLERANCE_SECONDS, sounding_notes
from evaluation.scoring.metrics import Matches
from transcriber.errors import NbscribeError
from transcriber.song import Song
from transcriber.transcription import Transcription

LEADERS = 12  # candidates that are tried on all notes; repeated bars make several look alike
_REACH_SECONDS = ONSET_TOLERANCE_SECONDS + 1e-6  # exactly 50 ms matches, however it is rounded

Clock = tuple[float, float]  # rate, offset in seconds


@dataclass(frozen=True)
class OnsetScore:
    """Reference seconds = rate * audio seconds + offset."""

    matches: Matches
    rate: float
    offset_seconds: float


@dataclass(frozen=True, eq=False)
class _Onsets:
    sounds: np.ndarray  # a number for each instrument and key, shape (notes,)
    seconds: np.ndarray  # rising

    def on(self, clock: Clock) -> "_Onsets":
        return _Onsets(self.sounds, clock[0] * self.seconds + clock[1])

    def within(self, start: float, end: float) -> "_Onsets":
        kept = (start <= self.seconds) & (self.seconds <= end)
        return _Onsets(self.sounds[kept], self.seconds[kept])


def score_onsets(
    reference: Song,
    found: Transcription,
    *,
    rate: float | None = None,
    offset_seconds: float | None = None,
    audio_seconds: float | None = None,
) -> OnsetScore:
    """Match notes one to one: the same instrument and key, and onsets within 50 ms. A stack is one note.

    `rate` and `offset_seconds` are searched for unless given. With `audio_seconds`, only the time that both the audio
    and the reference cover is scored.
    """
    if rate is not None and not rate > 0:
        raise NbscribeError(f"rate must be above 0, not {rate:g}")
    heard_seconds = np.array(found.tick_seconds or found.song.tick_seconds() + found.offset_seconds)
    sides = []
    for places, seconds in zip(sounding_notes(reference, found.song), (reference.tick_seconds(), heard_seconds)):
        notes = sorted({(tick, instrument * 1024 + round(cents / 100)) for tick, instrument, cents in places})
        ticks, sounds = np.array(notes, int).reshape(-1, 2).T
        sides.append(_Onsets(sounds, seconds[ticks]))
    played, heard = sides
    rate, offset_seconds = _best_clock(played, heard, rate, offset_seconds)
    heard = heard.on((rate, offset_seconds))
    if audio_seconds is not None:
        heard = heard.within(-_REACH_SECONDS, reference.tick_seconds()[-1] + _REACH_SECONDS)
    hits = _most_pairs(played, heard)
    if audio_seconds is not None:  # a note just outside the audio may be matched, but cannot be missed
        played = played.within(offset_seconds, offset_seconds + rate * audio_seconds)
    missed = len(played.sounds) - _most_pairs(played, heard)
    return OnsetScore(Matches(hits, len(heard.sounds) - hits, missed), rate, offset_seconds)


def _on_one_axis(played: _Onsets, heard: _Onsets) -> tuple[np.ndarray, np.ndarray]:
    """Both sides' onsets, each sound on a stretch of its own. Those of `played` are sorted."""
    ranks = np.unique(np.concatenate([played.sounds, heard.sounds]), return_inverse=True)[1]
    seconds = np.concatenate([played.seconds, heard.seconds])
    positions = seconds + ranks * (2 * np.abs(seconds).max(initial=0) + 1)
    return np.sort(positions[: len(played.sounds)]), positions[len(played.sounds) :]


def _most_pairs(played: _Onsets, heard: _Onsets) -> int:
    """On a line, giving each note the earliest free partner in reach is a maximum matching."""
    partners, notes = _on_one_axis(played, heard)
    notes = np.sort(notes)
    firsts, ends = (np.searchsorted(partners, notes + side * _REACH_SECONDS).tolist() for side in (-1, 1))
    hits = free = 0
    for first, end in zip(firsts, ends):
        if (free := max(free, first)) < end:
            hits, free = hits + 1, free + 1
    return hits


def _errors(played: _Onsets, heard: _Onsets) -> np.ndarray:
    """Seconds from each heard note to the nearest played note of its sound; out of reach if there is none."""
    partners, notes = _on_one_axis(played, heard)
    after = np.searchsorted(partners, notes)
    early, late = (partners.take(index, mode="clip") - notes for index in (after - 1, after))
    return np.where(np.abs(early) < np.abs(late), early, late)


def _best_clock(played: _Onsets, heard: _Onsets, rate: float | None, offset: float | None) -> Clock:
    """The clock with most matches, and of those the one with the least error. What is given stays as it is."""
    plain = (rate or 1.0, offset or 0.0)
    if None not in (rate, offset) or not np.isin(heard.sounds, played.sounds).any():
        return plain

    def refined(clock: Clock) -> Clock:
        """By least squares on the notes in reach. The times are centred, so that a lone chord moves only the offset."""
        for _ in range(3):
            errors = _errors(played, heard.on(clock))
            if not (near := np.abs(errors) <= _REACH_SECONDS).any():
                break
            seconds, errors = heard.seconds[near], errors[near]
            centre, shift = (seconds.mean(), errors.mean()) if offset is None else (0.0, 0.0)
            spread = np.sum((seconds - centre) ** 2)
            slope = (seconds - centre) @ errors / spread if rate is None and spread > 1e-9 else 0.0
            if abs(clock[0] + slope - plain[0]) > MAX_RATE_ERROR:
                slope = 0.0
            clock = (float(clock[0] + slope), float(clock[1] + shift - slope * centre))
        return clock

    def merit(clock: Clock) -> tuple[int, float]:
        moved = heard.on(clock)
        errors = np.minimum(np.abs(_errors(played, moved)), _REACH_SECONDS)
        return _most_pairs(played, moved), -round(float(errors @ errors), 9)

    leaders = [plain, *_voted_clocks(played, heard, rate, offset)]
    best = max([*leaders, *map(refined, leaders)], key=merit)
    # In a song of echoes, a clock that is one tick off matches nearly as well, and may have taken all the votes.
    near = [(best[0], best[1] + step * ONSET_TOLERANCE_SECONDS) for step in (-2, -1, 1, 2) if offset is None]
    return max([best, *map(refined, near)], key=merit)


def _voted_clocks(played: _Onsets, heard: _Onsets, rate: float | None, offset: float | None) -> list[Clock]:
    """A Hough transform: at each rate, every pair of notes with the same sound votes for an offset."""
    shared = np.flatnonzero(np.isin(heard.sounds, played.sounds))
    count = int(np.clip(MAX_VOTES // np.unique(played.sounds, return_counts=True)[1].max(), 1, VOTERS))
    voters = shared[:: len(shared) // count + 1]
    voter, partner = np.nonzero(heard.sounds[voters, None] == played.sounds)
    true, found = played.seconds[partner], heard.seconds[voters[voter]]
    width = ONSET_TOLERANCE_SECONDS / 2
    steps = int(MAX_RATE_ERROR * (np.ptp(found) if offset is None else np.abs(found).max()) / width) + 1
    rates = [rate] if rate else sorted(1 + MAX_RATE_ERROR * np.linspace(-1, 1, 2 * steps + 1), key=lambda r: abs(r - 1))
    tally: list[tuple[int, Clock]] = []
    for each in map(float, rates):
        offsets = true - each * found
        if offset is not None:
            tally.append((int(np.sum(np.abs(offsets - offset) <= width)), (each, offset)))
            continue
        counts = np.convolve(np.bincount(((offsets - offsets.min()) / width).astype(int)), [1, 1])
        peaks = np.argsort(-counts, kind="stable")[:LEADERS]
        tally += [(int(counts[peak]), (each, float(offsets.min() + peak * width))) for peak in peaks]
    return [clock for _, clock in sorted(tally, key=lambda entry: -entry[0])[:LEADERS]]
