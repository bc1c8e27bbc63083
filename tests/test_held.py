"""Tones that are held by striking them on every tick."""

from dataclasses import replace

import numpy as np
import pytest
from test_auto import compared
from test_effects import PACK, heard

from evaluation.channels.noise import Noise
from evaluation.generator import generate_song
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song import Note
from transcriber.sounds.dictionary import Sound, Tuning, pitch

TEMPO, FLUTE = 40, 6


def most_cancelled_key():
    """The key on which each strike takes away most of what the last ones left ringing."""

    def share_left(key):
        wave = pitch(PACK, Sound(FLUTE, key), Tuning())
        period = SAMPLE_RATE // TEMPO * 2 + 1
        return np.sum(np.pad(wave, (0, -len(wave) % period)).reshape(-1, period).sum(axis=0) ** 2) / (wave @ wave)

    return min(range(33, 58), key=share_left)


def held_song(seed):
    plain = generate_song(seed, seconds=8, instruments=(0, 1, 3))
    times = round(TEMPO / plain.ticks_per_second / 2) * 2
    notes = [replace(note, tick=times * note.tick) for note in plain.notes]
    held = [Note(tick, len(plain.layers), FLUTE, most_cancelled_key(), 50) for tick in range(40, 200, 2)]
    notes = sorted([*notes, *held], key=lambda note: (note.tick, note.layer))
    return replace(plain, notes=tuple(notes), ticks_per_second=TEMPO, layers=(*plain.layers, plain.layers[0]))


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_strikes_that_cancel_each_other_are_found_together(seed):
    song = held_song(seed)
    found, _, notes = compared(song, heard(song, Noise(30)), PACK)
    assert any(each.effect == "held tones" and each.accepted for each in found.decisions)
    assert sum(note.instrument == FLUTE for note in found.song.notes) >= 76
    assert notes.f1 > 0.98
