"""From the fit of a recording to a song."""

from dataclasses import replace

import numpy as np

from transcriber import limits
from transcriber.arrange import Cell, arrange
from transcriber.blind.notation.gain import find_gain
from transcriber.blind.notation.panning import Leanings, pannings_of, split_pairs
from transcriber.blind.trust import left_share
from transcriber.errors import NbscribeError
from transcriber.fitting.blocks import Outcome
from transcriber.fitting.dictionary import Dictionary
from transcriber.fitting.filters import polarity
from transcriber.fitting.fit import Placements
from transcriber.fitting.significance import BEYOND_DOUBT, credible, surest
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.protocol import Hints
from transcriber.sounds.dictionary import Sound, Tuning, shifted
from transcriber.timing.find import find_timeline
from transcriber.timing.lattice import TOLERANCE, events_of
from transcriber.timing.timeline import Timeline
from transcriber.transcription import Transcription

SAME_PITCH = 12  # cents within which two sounds on one tick are one note that the fit has split
SAME_SURE_PITCH = 6  # the same where both are beyond doubt: a chorus doubles a note a little sharp or flat
TRUE_PITCH = 2  # cents within which a note is written with no fine pitch
BLUR = 0.1  # the relative error of all volumes, for each unit of the residual's relative amplitude
IN_TUNE = 0.02  # of the notes at their true pitch show that the others' tuning is the song's own fine pitch


def write_down(outcome: Outcome, leanings: Leanings | None, hints: Hints) -> Transcription:
    # What rings in from before the audio is no note, and its faint parts must not vouch for false ones.
    heard = outcome.placements.onsets >= -TOLERANCE
    dictionary, found = outcome.dictionary, outcome.placements[heard]
    leanings = Leanings(leanings.volumes[heard], leanings.errors[heard]) if leanings else None
    sure = surest(found)
    timeline = find_timeline(events_of(sure.onsets, sure.z_scores), hints.ticks_per_second)
    notes, leanings, timeline = _notes(found, leanings, dictionary, timeline)
    require_length(len(timeline.onsets), timeline.ticks_per_second)

    blur = BLUR * np.sqrt(left_share(outcome))
    pannings, factors = np.zeros(len(notes), int), np.ones(len(notes))
    if leanings:
        pannings, factors = pannings_of(notes, leanings, blur)
    volumes, errors = notes.volumes / factors, notes.errors / factors
    gain, known = (abs(hints.gain), True) if hints.gain else find_gain(volumes, errors, blur)
    volumes, tolerances = volumes / gain, 2 * np.hypot(errors, blur * volumes) / gain

    sounds, tuning = _written_sounds(notes, dictionary)
    pairs = split_pairs(volumes, pannings, tolerances) if pannings.any() else {}
    ticks = timeline.ticks_of(notes.onsets)
    cells = [
        Cell(tick, sound.instrument, sound.key, volume, panning, sound.cents, tolerance)
        for index, (tick, sound, tolerance, *note) in enumerate(
            zip(ticks.tolist(), sounds, tolerances.tolist(), volumes.tolist(), pannings.tolist())
        )
        for volume, panning in pairs.get(index, [note])
    ]
    song = arrange(
        cells,
        timeline.ticks_per_second,
        tempo_changes=timeline.tempo_changes,
        custom_instruments=dictionary.pack.custom_instruments,
    )
    remarks = list(timeline.remarks)
    if not known:
        remarks.append("The volumes do not fix the recording's gain, so the most natural ones are written.")
    if abs(tuning.offset_cents) + 12 * abs(tuning.stretch_cents) >= 1:
        remarks.append(
            f"The recording is tuned {tuning.offset_cents:+.1f} cents at key 45 and {tuning.stretch_cents:+.2f} "
            "with each key above; the song is written at its nominal keys."
        )
    return Transcription(
        song,
        float(timeline.onsets[0]) / SAMPLE_RATE,
        gain * polarity(dictionary.filters),
        dictionary.pack.name,
        "auto",
        remarks=tuple(remarks) if cells else (),
        tick_seconds=_heard_seconds(notes, ticks, timeline, song.tick_seconds(len(timeline.onsets))),
        tuning_cents=tuning.offset_cents,
        stretch_cents=tuning.stretch_cents,
    )


def require_length(ticks: float, ticks_per_second: float) -> None:
    if ticks > limits.MAX_TICK + 1:
        raise NbscribeError(
            f"at {ticks_per_second:.4g} ticks per second this is {ticks:,.0f} ticks, and a song holds "
            f"{limits.MAX_TICK + 1:,}; cut the audio into parts"
        )


def _notes(
    found: Placements, leanings: Leanings | None, dictionary: Dictionary, timeline: Timeline
) -> tuple[Placements, Leanings | None, Timeline]:
    """Join the placements of one sound on one tick, keep those that are notes, and cut the timeline to them."""
    if not len(found):
        return found, None, timeline
    timeline = timeline.covering(found.onsets.min(), found.onsets.max())
    table = np.array([(sound.instrument, 100 * sound.key + sound.cents) for sound in dictionary.sounds])
    (instruments, pitches), ticks = table[found.sounds].T, timeline.ticks_of(found.onsets)
    order = np.lexsort((pitches, instruments, ticks))
    sure = found.z_scores[order] > BEYOND_DOUBT
    same_pitch = np.where(sure[1:] & sure[:-1], SAME_SURE_PITCH, SAME_PITCH)
    apart = (np.diff(ticks[order]) != 0) | (np.diff(instruments[order]) != 0) | (np.diff(pitches[order]) > same_pitch)
    owners = np.zeros(len(found), np.int64)
    owners[order[1:]] = np.cumsum(apart)
    by_volume = np.lexsort((-found.volumes, owners))
    leaders = by_volume[np.unique(owners[by_volume], return_index=True)[1]]
    # A faint part beside a note is a false one, and adds nothing to the note.
    counted = (found.volumes > 0.3 * found.volumes[leaders][owners]) | (found.onsets == found.onsets[leaders][owners])
    volumes = np.bincount(owners, found.volumes * counted)
    notes = replace(found[leaders], volumes=volumes)
    kept = credible(notes)
    if timeline.exact:  # here a note between the ticks is a false one, unless it is sure enough to have shaped them
        misses = np.abs(notes.onsets - timeline.onsets[timeline.ticks_of(notes.onsets)])
        kept &= (misses < 0.2 * SAMPLE_RATE / timeline.ticks_per_second) | np.isin(notes.onsets, surest(notes).onsets)
    if leanings:
        leanings = Leanings(np.bincount(owners, leanings.volumes * counted)[kept], leanings.errors[leaders][kept])
    played = timeline.ticks_of(notes.onsets[kept])
    return notes[kept], leanings, timeline.cut(played.min(), played.max()) if len(played) else timeline.cut(0, 0)


def _written_sounds(notes: Placements, dictionary: Dictionary) -> tuple[list[Sound], Tuning]:
    """Each note's sound, and what remains of the recording's tuning once fine pitches have taken their part."""
    sounds, tuning = [dictionary.sounds[sound] for sound in notes.sounds], dictionary.tuning
    sounds = [replace(sound, cents=0) if abs(sound.cents) <= TRUE_PITCH else sound for sound in sounds]
    shift = round(tuning.offset_cents)
    moved = [shifted(sound, shift) for sound in sounds]
    in_tune = [abs(sound.cents) <= TRUE_PITCH for sound in moved]
    if abs(shift) < 5 or abs(tuning.stretch_cents) > 0.1 or sum(in_tune) <= IN_TUNE * len(sounds):
        return sounds, tuning
    return [replace(sound, cents=0) if true else sound for sound, true in zip(moved, in_tune)], Tuning()


def _heard_seconds(notes: Placements, ticks: np.ndarray, timeline: Timeline, written: np.ndarray) -> tuple[float, ...]:
    """When each tick sounds, or nothing if the written tempo says so to the sample."""
    onsets = timeline.onsets.copy()
    if timeline.exact and np.abs(onsets - onsets[0] - written * SAMPLE_RATE).max() < 1:
        return ()
    order = np.argsort(notes.z_scores)
    onsets[ticks[order]] = notes.onsets[order] + 0.5
    return tuple((onsets / SAMPLE_RATE).tolist())
