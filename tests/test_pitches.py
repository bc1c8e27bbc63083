"""Parts that are detuned or doubled as a whole, and old Studio's tuning, in songs as people write them."""

from dataclasses import replace

import pytest
from test_auto import compared
from test_effects import heard

from evaluation.channels.mp3 import Mp3
from evaluation.channels.old_studio import OldStudio
from evaluation.datasets.public import Public
from transcriber.sounds.dictionary import OLD_STUDIO
from transcriber.sounds.load import load_pack

pytestmark = pytest.mark.slow
FLUTE = 6


@pytest.fixture(scope="module")
def pack(data):
    return load_pack(data / "sounds/vanilla")


def clip_of(name, pack, seconds, centre):
    (item,) = Public(songs=f"{name}_*", seconds=seconds, centre=centre).items(pack.instruments)
    return item.reference()


def test_parts_that_are_each_detuned_keep_their_instruments_and_no_sample_is_learnt(pack):
    """The snare's pitch also misleads the clock, by some samples."""
    song, cents = clip_of("091", pack, 15, 0.5), {0: -15, 1: 5, 2: -34, 3: 6, 5: -38}
    song = replace(song, notes=tuple(replace(note, cents=cents[note.instrument]) for note in song.notes))
    found, _, notes = compared(song, heard(song, Mp3(), sounds=pack), pack)
    assert notes.f1 > 0.99 and found.learnt == ()


def test_a_flute_that_is_doubled_a_third_of_a_key_apart_is_not_lost(pack):
    song = clip_of("115", pack, 12, 0.4)
    flutes, layers = [note for note in song.notes if note.instrument == FLUTE], max(n.layer for n in song.notes) + 1
    doubled = [replace(n, cents=c, layer=n.layer + layers * (c > 0)) for n in flutes for c in (-15, 15)]
    notes = [*(note for note in song.notes if note.instrument != FLUTE), *doubled]
    song = replace(song, notes=tuple(sorted(notes, key=lambda note: (note.tick, note.layer))), layers=())
    assert compared(song, heard(song, Mp3(), sounds=pack), pack)[2].f1 > 0.99


@pytest.mark.parametrize("name", ["129", "001"], ids=["keys near the middle", "a spectrum that peaks elsewhere"])
def test_old_studios_tuning_is_not_written_as_fine_pitches(pack, name):
    song = clip_of(name, pack, 12, 0.4)
    found, _, notes = compared(song, heard(song, OldStudio(), Mp3(), sounds=pack), pack)
    assert (found.tuning_cents, found.stretch_cents) == (OLD_STUDIO[0].offset_cents, OLD_STUDIO[0].stretch_cents)
    assert notes.f1 > 0.99 and not any(note.cents for note in found.song.notes)


def test_a_plain_song_that_partly_fits_an_old_tuning_keeps_its_own(pack):
    (item,) = Public(songs="047_*", seconds=20).items(pack.instruments)
    found, _, notes = compared(song := item.reference(), heard(song, Mp3(), sounds=pack), pack)
    assert (notes.f1 > 0.995, found.stretch_cents) == (True, 0)
