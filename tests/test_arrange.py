import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.render import render
from transcriber.arrange import Cell, arrange
from transcriber.song import CustomInstrument, Layer, Note, Song
from transcriber.sounds.builtin import builtin_pack

cells = st.builds(
    Cell,
    tick=st.integers(0, 6),
    instrument=st.integers(0, 2),
    key=st.integers(43, 46),
    volume=st.floats(-0.1, 3.3),
    panning=st.sampled_from([0, 0, -100, 35]),
    cents=st.sampled_from([0, 12]),
    tolerance=st.sampled_from([0, 0.004, 0.02, np.inf]),
)


def place(item):
    return item.tick, item.instrument, item.key, item.panning, item.cents


def volumes(song):
    return [song.volume_of(note) for note in song.notes]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(cells, max_size=60, unique_by=place))
def test_every_cell_is_written_within_its_tolerance_on_a_layer_of_its_own(cells):
    song = arrange(cells, 10)
    written = Counter()
    for note in song.notes:
        written[place(note)] += song.volume_of(note)
        assert song.panning_of(note) == note.panning and 0 < note.velocity <= 100
    assert set(written) == {place(cell) for cell in cells if round(100 * cell.volume) > 0}
    for cell in cells:
        assert abs(written[place(cell)] - max(cell.volume, 0)) <= np.clip(cell.tolerance, 0.005, 0.05) + 1e-9
    spots = [(note.tick, note.layer) for note in song.notes]
    assert spots == sorted(set(spots)) and {layer for _, layer in spots} == set(range(len(song.layers)))


def test_a_voice_has_named_layers_that_carry_its_volume_and_panning():
    song = arrange(
        [Cell(0, 2, 45, 1), Cell(0, 0, 40, 0.6), Cell(0, 0, 47, 0.6), Cell(1, 0, 50, 0.6), Cell(1, 20, 45, 0.3, -40)],
        10,
        custom_instruments=(CustomInstrument("my_gong", "gong.ogg"),),
    )
    assert song.layers == (Layer("Harp", 60), Layer("Harp", 60), Layer("Bass Drum"), Layer("my_gong", 30, -40))
    assert [(note.layer, note.key) for note in song.notes] == [(0, 47), (1, 40), (2, 45), (0, 50), (3, 45)]
    assert {note.velocity for note in song.notes} == {100}


def test_a_volume_above_full_is_a_stack():
    assert volumes(arrange([Cell(0, 0, 45, 2.6)], 10)) == [1, 1, 0.6]
    assert volumes(arrange([Cell(0, 0, 45, 1.012, tolerance=0.02)], 10)) == [1]


@pytest.mark.parametrize(("tolerance", "written"), [(0, 0.63), (0.01, 0.63), (0.025, 0.65), (0.035, 0.6)])
def test_a_volume_is_rounded_as_far_as_its_tolerance_allows(tolerance, written):
    assert volumes(arrange([Cell(0, 0, 45, 0.628, tolerance=tolerance)], 10)) == [written]


def test_an_uncertain_note_joins_the_voice_that_it_could_belong_to():
    sure = [Cell(tick, 0, 45, 0.48) for tick in range(5)]
    assert arrange([*sure, Cell(5, 0, 45, 0.495, tolerance=0.02)], 10).layers == (Layer("Harp", 48),)


def test_a_fade_does_not_take_a_layer_for_each_step():
    fade = [Cell(tick, 0, 45, (tick + 1) / 100) for tick in range(60)]
    song = arrange([*fade, *(Cell(tick, 0, 33, 0.8) for tick in range(20))], 10)
    assert song.layers == (Layer("Harp", 80), Layer("Harp"))


def test_nbswave_plays_the_arrangement_exactly_as_it_plays_plain_notes():
    rng = random.Random(1)
    percents, pannings = [20, 60, 160] * 30 + list(range(1, 40)), [0, 0, 0, -70, 100]
    cells = [Cell(n // 4, n % 2, 40 + n % 4, rng.choice(percents) / 100, rng.choice(pannings)) for n in range(120)]
    pieces = [(cell, min(left, 100)) for cell in cells for left in range(round(100 * cell.volume), 0, -100)]
    notes = tuple(Note(c.tick, layer, c.instrument, c.key, v, c.panning) for layer, (c, v) in enumerate(pieces))
    song = arrange(cells, 12)
    assert any(layer.panning for layer in song.layers) and any(note.velocity < 100 for note in song.notes)
    assert np.array_equal(render(song, builtin_pack()).audio, render(Song(notes, 12), builtin_pack()).audio)


@pytest.mark.parametrize("seed", range(5))
def test_a_compact_song_has_the_same_notes_on_at_most_twice_its_largest_chord(seed):
    rng = random.Random(seed)
    cells = [
        Cell(tick, rng.randrange(12), key, rng.randint(1, 100) / 100, rng.randint(-100, 100))
        for tick in range(200)
        for key in rng.sample(range(33, 58), rng.randint(1, 6))
    ]
    wide, compact = arrange(cells, 10), arrange(cells, 10, compact=True)
    assert len(compact.layers) <= 12 < len(wide.layers)
    heard = [
        sorted((n.tick, n.instrument, n.key, round(song.volume_of(n), 2), song.panning_of(n)) for n in song.notes)
        for song in (wide, compact)
    ]
    assert heard[0] == heard[1]
    assert len({(note.tick, note.layer) for note in compact.notes}) == len(cells)
