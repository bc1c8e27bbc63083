from dataclasses import replace

import pytest

from evaluation.generator import generate_song
from evaluation.render import render
from evaluation.scoring.reference_check import check_reference
from transcriber.sounds.builtin import builtin_pack
from transcriber.transcription import Transcription


@pytest.mark.parametrize("slip", [0, -1, 1])
def test_the_audio_shows_a_reference_that_slips_a_tick(slip):
    song, pack = generate_song(1, instruments=range(5), seconds=8, ticks_per_second=10), builtin_pack()
    rendering = render(song, pack, headroom_db=12)
    notes = tuple(replace(note, tick=note.tick + slip * (note.tick >= 48)) for note in song.notes)
    check = check_reference(rendering.audio, pack, replace(song, notes=notes), Transcription(song, 0.1))
    assert check.by_estimate > 0.999
    assert (check.by_reference < 0.8) == bool(slip)
    assert check.slip_seconds == (pytest.approx(4.9, abs=0.25) if slip else None)
    assert check.mended_f1 > 0.97
