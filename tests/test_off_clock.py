"""A lattice that holds only some of the notes, or none, must not lose the others."""

from dataclasses import replace

import numpy as np
import pytest
from test_auto import PACK, compared, heard, song_of

from evaluation.channels.game_jitter import GameJitter
from evaluation.scoring.onsets import score_onsets
from transcriber.blind import off_clock
from transcriber.blind.clock import Piece, ticks_of
from transcriber.blind.loop import first_sketch, sketched
from transcriber.blind.model import RecordingModel
from transcriber.blind.vocabulary import afresh
from transcriber.fitting.lattice import Lattice
from transcriber.formats.audio import SAMPLE_RATE, read_audio
from transcriber.playback import play
from transcriber.solvers.auto import Auto
from transcriber.solvers.base import Problem
from transcriber.song import Song
from transcriber.sounds.load import load_pack
from transcriber.transcription import Transcription


def sketch_on(audio, lattice):
    first = first_sketch(audio, RecordingModel.plain(audio, PACK))
    clock = tuple(Piece(piece.span, lattice, piece.repeats, np.inf) for piece in first.model.clock)
    return afresh(replace(first, model=first.model.but(clock=clock, sounds=())))


def test_a_lattice_under_onsets_that_wobble_is_given_up():
    song = song_of(seconds=6)
    period = SAMPLE_RATE / song.ticks_per_second
    before = sketch_on(heard(song, GameJitter(0.5)), Lattice(period, period))
    after = sketched(before, [off_clock.EVERYWHERE])
    assert before.explained < 0.8 and after.explained > 0.95
    assert not any(piece.lattice for piece in after.model.clock)


def test_a_lattice_with_the_wrong_phase_takes_that_of_the_notes():
    song = song_of(seconds=6)
    period = SAMPLE_RATE / song.ticks_per_second
    after = sketched(sketch_on(heard(song), Lattice(700, period)), [off_clock.EVERYWHERE])
    settled = [piece.lattice for piece in after.model.clock if piece.lattice.offset != 700]
    assert settled and all(lattice.holds(np.floor(period * np.arange(1, 40))).all() for lattice in settled)


@pytest.mark.parametrize(("offset", "is_shared"), [(3, False), (900, True)])
def test_a_lattice_reaches_over_a_neighbour_only_if_that_has_other_ticks(offset, is_shared):
    middle = 10 * SAMPLE_RATE
    clock = Piece((0, middle), Lattice(0, 4410)), Piece((middle, 2 * middle), Lattice(offset, 4410))
    assert len(ticks_of(clock, (0, 2 * middle))) == 200 * (1 + is_shared)


@pytest.mark.slow
@pytest.mark.parametrize("late", [0.2, 0.31])
def test_a_song_that_swings_has_its_late_notes(late):
    song = song_of(seconds=12)
    ticks = np.arange(song.last_tick + 1)
    seconds = 0.1 + (ticks + 2 * late * (ticks % 4 == 2)) / song.ticks_per_second
    audio = play(Transcription(song, 0.1, 0.1, tick_seconds=tuple(seconds)), PACK, 14 * SAMPLE_RATE)[:, None]
    found = Auto().solve(Problem(audio, PACK))
    true, written = ({(n.tick, n.instrument, n.key) for n in each.notes} for each in (song, found.song))
    assert (len(written), found.explained > 0.99) == (pytest.approx(len(true), rel=0.01), True)


@pytest.mark.slow
def test_a_live_capture_whose_waveforms_repeat_on_a_lattice_has_its_notes(data):
    path, seconds = data / "recordings/hypixel/abstract_ringing.mp3", 30
    found = Auto().solve(Problem(read_audio(path)[: seconds * SAMPLE_RATE], load_pack(data / "sounds/vanilla")))
    reference = Song.load(path.with_suffix(".nbs")).only(set(range(20)))
    assert score_onsets(reference, found, audio_seconds=seconds).matches.f1 > 0.97


@pytest.mark.slow
def test_a_short_opening_tempo_and_short_sections_come_back_on_their_ticks():
    song = song_of(630, seconds=10, tempo_shape="short_sections")
    found, _, notes = compared(song, heard(song))
    assert (found.song.ticks_per_second, notes.f1 > 0.99) == (song.ticks_per_second, True)
