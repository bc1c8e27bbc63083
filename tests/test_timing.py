from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transcriber.notation.timing.decoder import cheapest_path
from transcriber.notation.timing.game_clock import own_tempo
from transcriber.notation.timing.ranking import find_timeline
from transcriber.notation.timing.timeline import Timeline
from transcriber.song import Song, TempoChange

RATE = 44_100
seeded = settings(derandomize=True, deadline=None, max_examples=12)
seeds = st.integers(0, 2**32 - 1)


def rhythm(rng, bars=40):
    """Ticks of a bar that repeats with some notes left out; one in eight is an odd one."""
    ticks = (16 * np.arange(bars)[:, None] + [0, 2, 4, 6, 7, 8, 12, 14]).ravel()
    return np.union1d(ticks[rng.random(len(ticks)) < 0.9], [0, 7])


def assert_on_ticks(timeline, events, ticks):
    np.testing.assert_array_equal(timeline.ticks_of(events), ticks)


@seeded
@given(seeds, st.integers(500, 6000), st.floats(0, 1e6))
def test_an_exact_grid_gives_its_tempo_and_its_offset_to_below_a_sample(seed, hundredths, offset):
    ticks = rhythm(np.random.default_rng(seed))
    events = np.floor(offset + ticks * RATE * 100 / hundredths).astype(int)
    timeline = find_timeline(events)
    assert (timeline.ticks_per_second, timeline.exact, timeline.remarks) == (hundredths / 100, True, ())
    assert abs(timeline.onsets[0] - offset) <= 0.51
    assert_on_ticks(timeline, events, ticks)


def test_one_note_on_an_odd_tick_fixes_the_tempo():
    ticks = np.union1d(np.arange(0, 600, 2), [333])
    assert find_timeline(ticks * 2205).ticks_per_second == 20
    assert find_timeline(np.arange(0, 600, 2) * 2205).ticks_per_second == 10


def test_a_fast_song_whose_odd_ticks_come_in_bursts_gets_no_tempo_changers():
    ticks = np.concatenate([start + np.append(np.arange(0, 90, 2), np.arange(90, 130)) for start in range(0, 520, 130)])
    events = np.floor(ticks * RATE / 48).astype(int)
    events[[20, 200]] += 3
    timeline = find_timeline(events)
    assert (timeline.ticks_per_second, timeline.tempo_changes) == (48, ())
    assert_on_ticks(timeline, events, ticks)


def test_a_slow_lattice_is_written_at_a_usual_tempo_and_says_so():
    timeline = find_timeline((np.array([0, 2, 4, 8, 10, 14, 16]) * RATE / 6.75).astype(int))
    assert timeline.ticks_per_second == 6.75
    assert "leave the tempo open" in timeline.remarks[0]


@pytest.mark.parametrize("period", [RATE / 16.79 / 1.00008, np.ceil(48_000 / 16.79) * RATE / 48_000])
def test_a_drifting_clock_keeps_the_written_tempo(period):
    ticks = rhythm(np.random.default_rng(0), 150)
    timeline = find_timeline(events := np.rint(ticks * period).astype(int))
    assert timeline.ticks_per_second == 16.79
    assert_on_ticks(timeline, events, ticks)


def test_a_given_tempo_overrides_the_coarsest():
    timeline = find_timeline(events := np.arange(20) * 4410, 20.0)
    assert_on_ticks(timeline, events, 2 * np.arange(20))


@pytest.mark.parametrize(
    ("tempos", "places"), [((11.25, 131 / 15, 12.6), (5, 30)), ((8.25, 160 / 15, 6.4, 10.0), (12, 21, 29))]
)
def test_a_short_stretch_keeps_its_own_tempo(tempos, places):
    """The first has too few onsets for a lattice. In the second, 32 ticks/s would hold two stretches."""
    onsets = np.cumsum(RATE / np.repeat(tempos, np.diff([0, *places, 60])))
    timeline = find_timeline(onsets.astype(int))
    assert timeline.ticks_per_second == tempos[0]
    assert [(c.tick, c.ticks_per_second) for c in timeline.tempo_changes] == list(zip(places, tempos[1:]))


@seeded
@given(seeds)
def test_tempo_changes_are_found_on_their_ticks(seed):
    rng = np.random.default_rng(seed)
    ticks, places = rhythm(rng, 12), (int(rng.integers(40, 80)), int(rng.integers(110, 150)))
    tempos = [9.37, int(rng.integers(151, 200)) / 15, int(rng.integers(91, 130)) / 15]
    onsets = np.cumsum(RATE / np.repeat(tempos, np.diff([0, *places, 200])))  # as nbswave adds them up
    timeline = find_timeline(events := onsets[ticks].astype(int))
    assert timeline.ticks_per_second == 9.37
    assert [(c.tick, c.ticks_per_second) for c in timeline.tempo_changes] == list(zip(places, tempos[1:]))
    assert_on_ticks(timeline, events, ticks)


@seeded
@given(seeds, st.sampled_from([6.75, 10.0, 16.79, 22.13]))
def test_fifteen_milliseconds_of_wobble_slip_no_tick(seed, ticks_per_second):
    rng = np.random.default_rng(seed)
    ticks = rhythm(rng, 80)
    events = (1000 + ticks * RATE / ticks_per_second + rng.uniform(-660, 660, len(ticks))).astype(int)
    timeline = find_timeline(events)
    assert (timeline.ticks_per_second, timeline.exact) == (ticks_per_second, False)
    assert_on_ticks(timeline, events, ticks)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_odd_ticks_under_wobble_are_not_taken_for_strays(seed):
    rng = np.random.default_rng(seed)
    even = 2 * np.flatnonzero(rng.random(200) < 0.7)
    ticks = np.union1d(even - even[0], 2 * rng.choice(190, 10, replace=False) + 1)
    events = (1000 + ticks * RATE / 19.19 + rng.uniform(-660, 660, len(ticks))).astype(int)
    assert_on_ticks(find_timeline(events), events, ticks)


@pytest.mark.parametrize("lag_ticks", [0.4, 0.85, 1.3, -0.4])
def test_a_lag_slips_no_tick_even_if_it_lasts_longer_than_one(lag_ticks):
    rng = np.random.default_rng(1)
    ticks = rhythm(rng)
    events = ((1 + ticks + lag_ticks * (ticks >= 300)) * 4410 + rng.uniform(-200, 200, len(ticks))).astype(int)
    assert_on_ticks(find_timeline(events), events, ticks)


@pytest.mark.parametrize("ticks_per_second", [6.75, 10.0, 12.0])
def test_an_exporters_buffers_are_not_taken_for_ticks(ticks_per_second):
    ticks = rhythm(np.random.default_rng(2))
    timeline = find_timeline(events := (np.ceil(ticks * RATE / ticks_per_second / 1152) * 1152).astype(int))
    assert timeline.ticks_per_second == ticks_per_second
    assert_on_ticks(timeline, events, ticks)


@seeded
@given(st.lists(st.integers(0, 400_000), max_size=30, unique=True))
def test_any_onsets_get_a_timeline_that_a_song_can_hold(onsets):
    timeline = find_timeline(np.array(sorted(onsets), int))
    assert 0.25 <= timeline.ticks_per_second <= 60
    assert np.all(np.diff(timeline.onsets) > 0)


def test_a_sped_up_recording_gets_no_multiple_for_the_sake_of_hundredths():
    events = np.floor(rhythm(np.random.default_rng(0)) * RATE / 8.375).astype(int)
    assert find_timeline(events).ticks_per_second == 16.75
    assert find_timeline(events, sped=True).ticks_per_second in (8.37, 8.38)


@seeded
@given(seeds, st.sampled_from([0, 0.001, 0.005]))
def test_tempo_changes_of_other_players_are_followed_and_stand_where_studio_plays_them(seed, wobble):
    rng = np.random.default_rng(seed)
    ticks, played = rhythm(rng, 30), Song((), 10.0, tempo_changes=(TempoChange(160, 13.0), TempoChange(320, 8.4)))
    seconds = played.tick_seconds(480)[ticks] * 1.0003 + rng.uniform(-wobble, wobble, len(ticks))
    events = np.rint(RATE * (seconds + 1)).astype(int)
    timeline = find_timeline(events)
    found = timeline.ticks_of(events)
    assert np.count_nonzero(np.diff(found) != np.diff(ticks)) <= 2 * bool(wobble)  # a gap that holds a change is unsure
    written = Song((), timeline.ticks_per_second, tempo_changes=timeline.tempo_changes).tick_seconds(490)[found]
    assert np.abs(written - seconds).max() < 0.025 + 3 * wobble  # the player's clock is 14 ms off by the end
    if not wobble:
        assert timeline.tempo_changes == played.tempo_changes


@pytest.mark.parametrize("tempo", [6.5, 6.75, 12.0, 15.33, 16.79, 19.73, 20.0, 21.5])
def test_a_song_on_the_games_clock_gets_its_own_tempo_back(tempo):
    rng = np.random.default_rng(0)
    voices = [rhythm(rng), np.arange(0, 640, 4), np.arange(4, 640, 8)]
    ticks, instruments = np.concatenate(voices), np.repeat(range(3), [len(voice) for voice in voices])
    heard = np.ceil(ticks * 20 / tempo + 0.3).astype(int) - 1
    timeline, found = own_tempo(Timeline(20.0, 2205.0 * np.arange(heard.max() + 1), False), heard, instruments)
    assert timeline.ticks_per_second == pytest.approx(tempo, abs=0.011)
    assert np.mean(found == ticks) > (0.999 if tempo <= 20 else 0.97)


@pytest.mark.parametrize(("hertz", "frame"), [(20, 735), (30, 200)])
@pytest.mark.parametrize("tempo", [6.5, 7.25, 10.0, 12.75])
def test_a_capture_with_buffers_of_10_ms_gets_the_songs_tempo(tempo, hertz, frame):
    rng = np.random.default_rng(0)
    voices = [rhythm(rng, 16), np.arange(0, 256, 4), np.arange(4, 256, 8)]
    ticks, instruments = np.concatenate(voices), np.repeat(range(3), [len(voice) for voice in voices])
    heard = np.ceil(ticks * hertz / tempo + 0.3).astype(int)
    onsets = 441 * np.ceil((heard * RATE / hertz + rng.uniform(0, frame, heard.max() + 1)[heard]) / 441).astype(int)
    timeline = find_timeline(np.unique(onsets))
    timeline, found = own_tempo(timeline, timeline.ticks_of(onsets), instruments)
    assert timeline.ticks_per_second == pytest.approx(tempo, abs=0.021)
    np.testing.assert_array_equal(found, ticks)


@pytest.mark.parametrize("seed", range(3))
def test_instruments_that_take_turns_are_no_sign_of_another_tempo(seed):
    """A clock that drifts against the game's would tell their passages apart."""
    rng = np.random.default_rng(seed)
    ticks = np.concatenate([np.repeat(np.arange(200), rng.integers(1, 6, 200)), np.arange(200, 600, 2).repeat(3)])
    instruments = np.digitize(ticks, [60, 130, 200, 400])
    timeline, found = own_tempo(Timeline(20.0, 2205.0 * np.arange(599), False), ticks, instruments)
    assert timeline.ticks_per_second == 20
    np.testing.assert_array_equal(found, ticks)


@pytest.mark.parametrize("seed", range(4))
def test_passages_of_wrong_notes_neither_double_nor_unsettle_the_tempo(seed):
    rng = np.random.default_rng(seed)
    ticks = rhythm(rng, 60)
    onsets = ticks * RATE / 12 + rng.uniform(-40, 40, len(ticks)) + 0.06 * RATE * (ticks > 300)
    wrong = np.concatenate([rng.uniform(first, first + 9, 60) for first in (30, 55)]) * RATE
    timeline = find_timeline(np.sort(np.concatenate([onsets, wrong])).astype(int))
    assert (timeline.ticks_per_second, timeline.tempo_changes) == (12, ())


@seeded
@given(seeds, st.booleans())
def test_the_decoder_finds_the_cheapest_of_all_paths(seed, circular):
    rng = np.random.default_rng(seed)
    costs, rows, moves = rng.random((3, 5)) * 3, rng.integers(3, size=5), np.array([0, 0.4])
    paths = np.array(list(product(range(5), repeat=5)))
    steps = np.abs(np.diff(paths))
    steps = np.minimum(steps, 5 - steps) if circular else steps
    totals = costs[rows, paths].sum(axis=1) + np.append(moves, [1.0] * 3)[steps].sum(axis=1)
    path, cost = cheapest_path(costs, rows, moves, 1.0, np.inf, circular)
    assert (cost, totals[np.all(paths == path, axis=1)][0]) == pytest.approx((totals.min(), totals.min()))


@pytest.mark.parametrize("seed", range(3))
def test_a_capture_of_five_pulses_a_second_is_not_written_at_its_buffers_rate(seed):
    rng = np.random.default_rng(seed)
    ticks = np.flatnonzero(rng.random(300) < 0.9)
    events = (np.ceil(ticks * 10.004 + rng.uniform(0, 1.5, len(ticks))) * 882 / 1.0006).astype(int)
    assert find_timeline(events).ticks_per_second == pytest.approx(5, rel=0.005)


def test_a_slow_tempo_that_a_file_can_hold_is_written_as_it_is():
    assert find_timeline((rhythm(np.random.default_rng(0)) * RATE / 4.25).astype(int)).ticks_per_second == 4.25


@pytest.mark.parametrize("ticks_per_second", [15.5, 19.33])
def test_three_notes_on_eight_ticks_keep_their_rhythm_under_wobble(ticks_per_second):
    ticks = (8 * np.arange(30)[:, None] + [0, 3, 6]).ravel()
    wobble = np.random.default_rng(0).uniform(-500, 500, len(ticks))
    timeline = find_timeline(events := (1000 + ticks * RATE / ticks_per_second + wobble).astype(int))
    assert timeline.ticks_per_second == pytest.approx(ticks_per_second, rel=0.002)
    assert_on_ticks(timeline, events, ticks)


def test_a_stretch_with_no_note_on_an_odd_tick_is_not_written_at_half_its_tempo():
    tempos, places = (12.75, 224 / 15, 14.4), (44, 156)
    ticks = (16 * np.arange(14)[:, None] + [0, 4, 6, 8, 12]).ravel()
    onsets = np.cumsum(RATE / np.repeat(tempos, np.diff([0, *places, 224])))
    timeline = find_timeline(events := onsets[ticks].astype(int))
    assert timeline.ticks_per_second == tempos[0]
    assert [(c.tick, c.ticks_per_second) for c in timeline.tempo_changes] == list(zip(places, tempos[1:]))
    assert_on_ticks(timeline, events, ticks)


def test_a_sparse_passage_under_wobble_is_no_change_to_half_the_tempo():
    ticks = np.concatenate([np.arange(0, 200, 2), np.arange(200, 300), np.arange(300, 500, 2)])
    wobble = np.random.default_rng(0).uniform(-500, 500, len(ticks))
    timeline = find_timeline(events := (1000 + ticks * RATE / 17.33 + wobble).astype(int))
    assert (timeline.ticks_per_second, timeline.tempo_changes) == (17.33, ())
    assert_on_ticks(timeline, events, ticks)
