"""From the fit of a recording to a song."""

from dataclasses import replace

import numpy as np

from transcriber import limits
from transcriber.arrange import Cell, arrange
from transcriber.errors import NbscribeError
from transcriber.fitting.blocks import Outcome
from transcriber.fitting.dictionary import Dictionary
from transcriber.fitting.filters import polarity
from transcriber.fitting.fit import Placements
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.notation.notes import notes_of
from transcriber.notation.panning import Sides, pannings_of, split_pairs
from transcriber.notation.timing.game_clock import own_tempo
from transcriber.notation.timing.timeline import Timeline
from transcriber.notation.voices import shared_shifts
from transcriber.notation.volumes import find_volumes
from transcriber.protocol import Hints
from transcriber.sounds.dictionary import Sound, Tuning, shifted
from transcriber.transcription import Transcription

TRUE_PITCH = 2  # cents within which a note is written with no fine pitch
BLUR = 0.1  # the relative error of all volumes, for each unit of the residual's relative amplitude
SCATTER = 2.0  # the most that an instrument may have, for each unit of its energy; a wider scatter is the author's
MISMATCH = 0.022  # the most energy that the right sounds leave; the rest is noise, which the errors allow for
COMPRESSED = 0.03  # the relative error that stays once a compressor's level is taken out
MOVED = 200  # samples from which a note does not sound on the tick that it is written on
IN_TUNE = 0.02  # of the notes at their true pitch show that the others' tuning is the song's own fine pitch


def write_down(
    outcome: Outcome, sides: Sides | None, hints: Hints, peak: float, *, compressed: bool = False
) -> Transcription:
    """The outcome must have a note that is kept. `peak` is the audio's."""
    found, dictionary = notes_of(outcome, sides, hints.ticks_per_second), outcome.dictionary
    notes, chances, timeline = found.placements, found.chances, found.timeline
    ticks = timeline.ticks_of(notes.onsets)
    timeline, ticks = timeline.cut(ticks.min(), ticks.max()), ticks - ticks.min()
    if not hints.ticks_per_second:
        timeline, ticks = own_tempo(timeline, ticks, dictionary.instruments[notes.sounds])
    require_length(len(timeline.onsets), timeline.ticks_per_second)

    instruments, residual = dictionary.instruments[notes.sounds], np.sqrt(min(outcome.left_share(), MISMATCH))
    errors = np.hypot(notes.errors / notes.volumes, BLUR * residual)
    pannings, factors = np.zeros(len(notes), int), np.ones(len(notes))
    if found.sides:
        balances, side_errors = found.sides.volumes / notes.volumes, found.sides.errors / notes.volumes
        pannings, factors = pannings_of(balances, np.hypot(side_errors, errors / 2), instruments)
    heard = notes.volumes / factors
    if compressed:
        heard = heard / np.exp(shared_shifts(np.log(heard), instruments, ticks))
        errors = np.hypot(errors, COMPRESSED)
    errors = np.maximum(errors, np.minimum(_scatter(heard, notes, instruments), SCATTER * residual**2))
    told = hints.gain and abs(hints.gain)
    volumes, gain, known = find_volumes(heard, errors * heard, instruments, told, residual**2, peak)

    sounds, tuning = _written_sounds(notes, dictionary)
    pairs = split_pairs(volumes, pannings, 2 * errors * volumes) if pannings.any() else {}
    cells = [
        Cell(tick, sound.instrument, sound.key, volume, panning, sound.cents)
        for index, (tick, sound, *note) in enumerate(zip(ticks.tolist(), sounds, volumes.tolist(), pannings.tolist()))
        for volume, panning in pairs.get(index, [note])
    ]
    song = arrange(
        cells,
        timeline.ticks_per_second,
        tempo_changes=timeline.tempo_changes,
        custom_instruments=dictionary.pack.custom_instruments,
        compact=True,
    )
    chance_of = dict(zip(zip(ticks.tolist(), sounds), np.round(chances, 3).tolist()))
    remarks = list(timeline.remarks)
    if not known:
        remarks.append("The song may be louder or quieter than the original, as its volumes do not fix the gain.")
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
        remarks=tuple(remarks),
        tick_seconds=_heard_seconds(notes, ticks, timeline, song.tick_seconds(len(timeline.onsets))),
        tuning_cents=tuning.offset_cents,
        stretch_cents=tuning.stretch_cents,
        confidences=tuple(chance_of[note.tick, Sound(note.instrument, note.key, note.cents)] for note in song.notes),
    )


def require_length(ticks: float, ticks_per_second: float) -> None:
    if ticks > limits.MAX_TICK + 1:
        raise NbscribeError(
            f"at {ticks_per_second:.4g} ticks per second this is {ticks:,.0f} ticks, and a song holds "
            f"{limits.MAX_TICK + 1:,}; cut the audio into parts"
        )


def _scatter(volumes: np.ndarray, notes: Placements, instruments: np.ndarray) -> np.ndarray:
    """The relative error of each note's instrument, from how far a sound's volume moves until it is next played."""
    order = np.lexsort((notes.onsets, notes.sounds))
    steps = np.abs(np.diff(np.log(volumes[order])))
    again = np.diff(notes.sounds[order]) == 0
    scatter = np.zeros(len(notes))
    for instrument in np.unique(instruments[order][1:][again]):
        # The median step between two normal errors is about one of them.
        scatter[instruments == instrument] = np.median(steps[again & (instruments[order][1:] == instrument)])
    return scatter


def _written_sounds(notes: Placements, dictionary: Dictionary) -> tuple[list[Sound], Tuning]:
    """Each note's sound, and what remains of the recording's tuning once fine pitches have taken their part."""
    sounds, tuning = [dictionary.sounds[sound] for sound in notes.sounds], dictionary.tuning
    sounds = [replace(sound, cents=0) if abs(sound.cents) <= TRUE_PITCH else sound for sound in sounds]
    shift = round(tuning.offset_cents)
    moved = [shifted(sound, shift) for sound in sounds]
    in_tune = [abs(sound.cents) <= TRUE_PITCH for sound in moved]
    slight = abs(shift) < 5 and sum(bool(sound.cents) for sound in sounds) <= IN_TUNE * len(sounds)
    if slight or abs(tuning.stretch_cents) > 0.1 or sum(in_tune) <= IN_TUNE * len(sounds):
        return sounds, tuning
    return [replace(sound, cents=0) if true else sound for sound, true in zip(moved, in_tune)], Tuning()


def _heard_seconds(notes: Placements, ticks: np.ndarray, timeline: Timeline, written: np.ndarray) -> tuple[float, ...]:
    """When each tick sounds, or nothing if the written tempo says so to the sample."""
    onsets, order = timeline.onsets.copy(), np.argsort(notes.z_scores)
    onsets[ticks[order]] = notes.onsets[order] + 0.5
    is_written = timeline.exact and np.abs(timeline.onsets - timeline.onsets[0] - written * SAMPLE_RATE).max() < 1
    return (
        () if is_written and np.abs(onsets - timeline.onsets).max() < MOVED else tuple((onsets / SAMPLE_RATE).tolist())
    )
