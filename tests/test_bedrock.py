"""Recordings of Bedrock Edition, converted with Java Edition's sounds."""

from dataclasses import replace

import numpy as np
import pytest
from test_auto import compared
from test_effects import PACK, heard, song_of

from transcriber.blind.channel.bedrock import CUTS, GAINS
from transcriber.blind.channel.kin import recut
from transcriber.formats.audio import SAMPLE_RATE, read_audio
from transcriber.song import Song
from transcriber.sounds.dictionary import at_sample_rate
from transcriber.sounds.load import load_pack
from transcriber.sounds.pack import Sample

EVERY_CUT = CUTS | {index: (0, 0, gain) for index, gain in GAINS.items()}


def has_cuts(found):
    return any(each.accepted and "Bedrock" in each.detail for each in found.decisions)


@pytest.mark.parametrize("index", sorted(EVERY_CUT))
def test_a_cut_of_the_java_sample_is_bedrocks(data, index):
    java, bedrock = (
        at_sample_rate(load_pack(data / name).samples[index]) for name in ("sounds/vanilla", "packs/bedrock")
    )
    cut, bedrock = (np.pad(wave, (0, 16_000))[:16_000] for wave in (recut(java, *EVERY_CUT[index]), bedrock))
    assert cut @ bedrock > (0.6 if index == 1 else 0.9) * np.linalg.norm(cut) * np.linalg.norm(bedrock)
    assert np.linalg.norm(cut) == pytest.approx(np.linalg.norm(bedrock), rel=0.3)


@pytest.mark.slow
def test_parts_that_double_each_other_keep_their_instruments():
    melody = [note for note in song_of(0).notes if note.layer == 0]
    notes = [replace(note, layer=layer, instrument=5 + layer) for note in melody for layer in (0, 1)]
    others = [replace(note, layer=note.layer + 1) for note in song_of(0).notes if note.layer]
    song = Song((*notes, *others), song_of(0).ticks_per_second)
    cuts = {i: recut(at_sample_rate(PACK.samples[i]), *cut)[:, None] for i, cut in EVERY_CUT.items()}
    sounds = replace(PACK, samples={**PACK.samples, **{i: Sample(wave, SAMPLE_RATE) for i, wave in cuts.items()}})
    found, _, scores = compared(song, heard(song, sounds=sounds), PACK)
    assert has_cuts(found) and scores.f1 > 0.97


@pytest.mark.slow
def test_a_real_bedrock_render_has_every_part(data):
    path = data / "field/bedrock_sounds.mp3"
    found, _, notes = compared(
        Song.load(path.with_suffix(".nbs")), read_audio(path), load_pack(data / "sounds/vanilla")
    )
    assert has_cuts(found) and notes.f1 >= 0.97
