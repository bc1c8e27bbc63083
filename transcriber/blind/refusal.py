"""Audio that holds no note blocks is refused before the dear work, with the route that serves it."""

import numpy as np

from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.blind.phase import CLEAR
from transcriber.fitting.filters import to_mono
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song import Song
from transcriber.transcription import Transcription

STEADY = 1.6  # loud over quiet moments, in energy
SURE, SOME = 25.0, 0.15  # a z-score that no vowel and no played instrument reaches, and a share of the audio
# Decibels of the objective that notes gain on noise and talk, and on instruments that only resemble the pack's.
NO_NOTES, LIKE_NOTES = -0.8, -3.0
NOTHING_LEFT = 0.15  # of the repeats: the rest of the audio is then talk or noise, however loud
SPARED = 0.015  # of a cell that is left. Talk spares one cell in twenty so well, and other instruments none
LONG = 10 * SAMPLE_RATE  # samples, in which a song plays some sound again
ONE_SOUND = 0.9  # of the onsets
OTHER_MUSIC = (
    "For ordinary music, get a MIDI file or make one with Basic Pitch, and bring it into Note Block Studio with its "
    "MIDI import or with hyperchoron."
)


def has_attacks(audio: np.ndarray) -> bool:
    """Whether sounds start and die away at all. A steady tone or noise can be pieced together from enough notes."""
    parts = [audio[first : first + 2 * SAMPLE_RATE] for first in range(0, len(audio), 2 * SAMPLE_RATE)]
    peaks = np.array([np.ptp(part[::5, 0]) + np.ptp(part[::5, -1]) for part in parts])
    sounding = np.flatnonzero(peaks >= 0.05 * peaks.max())
    rises = [_rise(to_mono(parts[index])) for index in sounding[:: len(sounding) // 12 + 1]]
    return bool(np.mean(np.array(rises) > STEADY) > 0.4)


def _rise(mono: np.ndarray) -> float:
    """The energy of the loudest moment over that of a quiet one."""
    if len(mono) < 4 * 1024:
        return np.inf if mono.any() else 0.0
    # Hiss hides the attacks in the treble, and long notes those in the bass.
    levels = [part[: len(part) // 1024 * 1024].reshape(-1, 1024).var(axis=1) for part in (mono, np.diff(mono))]
    return max(float(each.max() / (np.quantile(each, 0.1) + 1e-20)) for each in levels)


def repeats_itself(sketch: Explanation) -> bool:
    """A voice can repeat a few cycles. So with no lattice, the notes must also explain more than they cost."""
    return any(piece.repeats and (piece.lattice or sketch.objective < 0) for piece in sketch.model.clock)


def is_hopeless(sketch: Explanation) -> bool:
    """Long audio that repeats nothing, and on which notes gain nothing. No other pack or tuning is then tried."""
    return len(sketch.audio) > LONG and not repeats_itself(sketch) and sketch.objective_db > NO_NOTES / 4


def has_sure_notes(sketch: Explanation) -> bool:
    """For music too short or too sparse to repeat anything. Under talk no note is sure, but together they gain much."""
    if sketch.objective_db < LIKE_NOTES / 2:
        return True
    notes = sketch.placements[sketch.placements.z_scores > SURE]
    return bool(
        notes.volumes**2 @ sketch.model.dictionary.energies(notes.sounds) > SOME * sketch.outcome.signal_energy.sum()
    )


def beats_no_note_blocks(sketch: Explanation) -> bool:
    """Whether the best model gains more than chance gives. Learning can turn a note into any one sound."""
    notes = sketch.placements[np.argsort(-sketch.placements.z_scores)]
    leaders = notes.sounds[np.unique(notes.onsets, return_index=True)[1]]
    has_learnt = sketch.model.room is not None or bool(sketch.model.learnt)
    if has_learnt and np.bincount(leaders, minlength=1).max() > ONE_SOUND * len(leaders):
        return False
    if sketch.objective_db < LIKE_NOTES:
        return True
    contrasts = [piece.contrast for piece in sketch.model.clock if piece.lattice]
    is_noisy = bool(contrasts) and (max(contrasts) > CLEAR or not sketch.check.lacks(NOTHING_LEFT))
    if sketch.model.learnt or is_noisy:
        return sketch.objective_db < NO_NOTES / (4 if is_noisy else 1)
    spared = np.quantile(np.vstack([block.left_shares for block in sketch.blocks]), 0.05) < SPARED
    return bool(spared and sketch.objective_db < NO_NOTES)


def refusal(model: RecordingModel) -> Transcription:
    warning = "No notes of these sounds were found: this may not be note block music, or it was made with other sounds."
    if lattices := [piece.lattice for piece in sorted(model.clock, key=lambda piece: -piece.repeats) if piece.lattice]:
        warning += f" It does keep a steady clock, of {SAMPLE_RATE / lattices[0].period:.2f} ticks per second."
    warnings = (f"{warning} {OTHER_MUSIC}",)
    return Transcription(
        Song((), 10.0), pack=model.pack.name, method="auto", explained=0.0, warnings=warnings, estimated_f1=0.0
    )
