"""Clips, and splits that keep the arrangements of one piece together."""

import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.datasets.base import Item
from evaluation.datasets.compositions import pitched_notes, songs_to_pieces
from evaluation.datasets.demo import Demo
from evaluation.datasets.folder import Folder
from evaluation.datasets.hard import Hard
from evaluation.datasets.overlap import shares_notes
from evaluation.datasets.public import Public
from evaluation.datasets.wynncraft import Wynncraft
from evaluation.generator import generate_song
from experiments.yardstick.cases import cases, cases_with_no_song
from transcriber.errors import NbscribeError
from transcriber.song import Note, Song, TempoChange

SCALE = Song(tuple(Note(tick, 0, 0, tick % 88) for tick in range(101)), 10)


def most_shared(first, second):
    """At the best shift and transposition, by trying all."""
    return max(Counter((a[0] - b[0], a[1] - b[1]) for a in first for b in second).values())


def names(dataset):
    return [item.name for item in dataset.items([0, 1])]


@pytest.mark.parametrize(
    ("clip", "ticks"),
    [
        ({"start": 2.95}, range(30, 50)),
        ({"centre": 0.505}, range(41, 61)),
        ({"centre": 0}, range(20)),
        ({"centre": 0.505, "seconds": 60}, range(101)),
    ],
)
def test_a_clip_is_the_songs_notes_from_there(clip, ticks):
    notes = Item("scale", SCALE, **{"seconds": 1.95} | clip).reference().notes
    assert [(note.tick, note.key) for note in notes] == [(at, tick % 88) for at, tick in enumerate(ticks)]


def test_a_clip_opens_at_the_tempo_that_holds_there():
    song = replace(SCALE, tempo_changes=(TempoChange(10, 20), TempoChange(50, 5)))
    clip = Item("scale", song, start=1.99).reference()
    assert (clip.ticks_per_second, clip.tempo_changes) == (20, (TempoChange(20, 5),))


def test_a_recording_is_cut_and_its_reference_stays_whole(tmp_path):
    item = Item("scale", SCALE, tmp_path / "scale.wav", seconds=2, centre=0.5)
    assert item.clip(np.arange(100), 10).tolist() == list(range(40, 60))
    assert item.reference() == SCALE
    with pytest.raises(NbscribeError, match=r"ends before dataset\.start"):
        replace(item, centre=None, start=11).clip(np.arange(100), 10)


@pytest.mark.parametrize("wrong", [{"centre": 0.5}, {"centre": 2, "seconds": 1}, {"start": -1}, {"split": "train"}])
def test_a_wrong_clip_or_split_is_refused(wrong):
    with pytest.raises(NbscribeError, match=next(iter(wrong))):
        Demo(**wrong)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(*[st.sets(st.tuples(st.integers(0, 12), st.integers(0, 4)), min_size=1, max_size=30)] * 2)
def test_sharing_is_what_trying_every_shift_finds(first, second):
    expected = most_shared(first, second) > min(len(first), len(second)) / 2
    assert shares_notes(np.array([*first]), np.array([*second]), 0.5) == expected


def test_arrangements_stay_together_by_their_notes_or_names_and_the_selectors_choose_within_a_split(tmp_path):
    songs = {name: generate_song(seed, instruments=[0, 1], seconds=20) for seed, name in enumerate("abcdef")}
    moved = (replace(note, tick=note.tick + 7, key=note.key + 3, instrument=15) for note in songs["a"].notes[20:])
    songs["a2"] = replace(songs["a"], notes=tuple(moved), ticks_per_second=3)
    songs["c (simplified)"] = generate_song(9, instruments=[0], seconds=20)
    for name, song in songs.items():
        song.save(tmp_path / f"{name}.nbs")
    assert sorted(map(len, songs_to_pieces([*songs], [*songs.values()]))) == [1, 1, 1, 1, 2, 2]
    tune, test = (names(Folder(path=str(tmp_path), split=split)) for split in ("tune", "test"))
    assert (sorted(tune + test), len(tune)) == (sorted(songs), 4)
    assert ("a" in tune, "c" in tune) == ("a2" in tune, "c (simplified)" in tune)
    assert names(Folder(path=str(tmp_path), split="test", every=2, first=1)) == test[1::2]
    assert names(Folder(path=str(tmp_path), split="test", exclude=test[0])) == test[1:]
    assert names(Folder(path=str(tmp_path), every=2, first=1)) == names(Folder(path=str(tmp_path)))[1::2]


def test_a_damaged_song_has_a_split_too(tmp_path):
    SCALE.save(tmp_path / "a.nbs")
    (tmp_path / "b.nbs").write_bytes(b"\0")
    assert names(Folder(path=str(tmp_path), split="test")) == ["b"]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "sizes"), [(Public, (67, 68)), (Hard, (7, 7)), (Wynncraft, (103, 121))])
def test_no_real_test_song_has_over_half_of_its_notes_in_a_tuning_song(data, kind, sizes):
    """The shortest test songs are the likeliest to, and cheap enough to try at every shift."""
    with warnings.catch_warnings(action="ignore"):
        tune, test = (
            [pitched_notes(item.reference()).sounding @ (256, 1) for item in kind(split=split).items([0])]
            for split in ("tune", "test")
        )
    assert (len(tune), len(test)) == sizes
    for notes in sorted(filter(len, test), key=len)[: 1 if kind is Hard else 5]:
        for other in filter(len, tune):
            distances = np.subtract.outer(notes, other).ravel()
            assert np.bincount(distances - distances.min()).max() <= len(notes) / 2


@pytest.mark.slow
def test_the_yardsticks_sets_hold_every_case_once_and_every_field_file(data):
    """Beside the test above, so that one process splits the public songs for both."""
    sets = {"tuning": cases(held_out=False) + cases_with_no_song(), "held_out": cases(held_out=True)}
    assert [(len(each), len({case.name for case in each})) for each in sets.values()] == [(98, 98), (76, 76)]
    heard = {case.item.recording for case in sets["tuning"]}
    assert {path for path in (data / "field").iterdir() if path.suffix != ".nbs"} <= heard
