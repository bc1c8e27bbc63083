from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import ShortTimeFFT, get_window

from evaluation.generator import generate_song
from evaluation.render import render
from evaluation.scoring.metrics import score
from transcriber.arrange import Cell
from transcriber.errors import NbscribeError
from transcriber.instruments import INSTRUMENT_SETS
from transcriber.solvers.base import Hints, Problem
from transcriber.solvers.ncg import ConjugateGradient
from transcriber.solvers.nelder_mead import NelderMead
from transcriber.solvers.nnls import NonNegativeLeastSquares
from transcriber.solvers.pso import ParticleSwarm
from transcriber.solvers.sd import SteepestDescent
from transcriber.song import Note, Song
from transcriber.sounds.load import load_pack
from transcriber.sounds.pack import Pack, Sample
from transcriber.thesis.costs import ComplexCost, ComplexCosts, MagnitudeCost, Search
from transcriber.thesis.export import export, volume_to_velocities
from transcriber.thesis.onsets import tick_onsets
from transcriber.thesis.preselection import Preselection, magnitudes
from transcriber.thesis.spectra import Sounds, frames_per_tick, spectrogram

THESIS4 = INSTRUMENT_SETS["thesis4"]
SOLVERS = [SteepestDescent(), ConjugateGradient(), NelderMead(iters=2000), ParticleSwarm(), NonNegativeLeastSquares()]
TUNE = Song((Note(0, 0, 0, 45), Note(0, 1, 0, 52, 60), Note(1, 0, 0, 49, 30), Note(3, 0, 0, 40, 80)), 8.0)
seeded = settings(max_examples=10, derandomize=True, deadline=None)


@pytest.fixture(scope="module")
def pack():
    return load_pack("builtin").only(THESIS4)


@pytest.fixture(scope="module")
def tune(pack):
    return told(TUNE, pack.only([0]))


def told(song, pack):
    rendering = render(song, pack, headroom_db=20)
    return Problem(rendering.audio, pack, Hints(song.ticks_per_second, rendering.offset_samples, rendering.gain))


def random_spectrograms(rng, count):
    return (rng.normal(size=(count, 3, 40)) + 1j * rng.normal(size=(count, 3, 40))).astype(np.complex64)


def random_quadratic(seed, size=12):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(30, size)), rng.normal(size=30)
    return matrix, target, ComplexCost(matrix.T @ matrix, matrix.T @ target, target @ target)


def minimised(solver, cost, size=12):
    search = Search(cost, getattr(solver, "min_improvement", 0))
    solver.minimise(search, np.full(size, 0.5))
    return search


def test_the_spectrogram_is_centred_on_the_first_sample():
    samples = np.random.default_rng(0).normal(size=5000).astype(np.float32)
    expected = ShortTimeFFT(get_window("hann", 4096), 1024, 1, phase_shift=None).stft(samples, p0=0, p1=6).T
    np.testing.assert_allclose(spectrogram(samples, 6), expected, atol=1e-3)


def test_a_tick_is_compared_over_its_whole_hops():
    assert [frames_per_tick(tempo) for tempo in (6.75, 10, 12, 60)] == [6, 4, 3, 1]


@seeded
@given(st.integers(0, 1000))
def test_the_gram_form_is_the_plain_spectrogram_cost(seed):
    rng = np.random.default_rng(seed)
    sounds, (earlier, recording) = random_spectrograms(rng, 8), random_spectrograms(rng, 2)
    chosen, volumes = np.array([1, 4, 6]), rng.normal(size=3)
    difference = np.tensordot(volumes, sounds[chosen], 1) + earlier - recording
    cost = ComplexCosts(sounds).of(chosen, recording - earlier)
    assert cost.value(volumes) == pytest.approx(np.sum(np.abs(difference) ** 2), rel=1e-5)
    expected = 2 * (sounds[chosen].conj() * difference).real.sum(axis=(1, 2))
    np.testing.assert_allclose(cost.gradient(volumes), expected, atol=1e-3)


@pytest.mark.parametrize("kind", ["complex", "magnitude"])
def test_gradients_match_finite_differences(kind):
    rng = np.random.default_rng(1)
    sounds, (earlier, recording) = random_spectrograms(rng, 5), random_spectrograms(rng, 2)
    costs = {
        "complex": ComplexCosts(sounds).of(np.arange(5), recording - earlier),
        "magnitude": MagnitudeCost(sounds, earlier, recording),
    }
    cost, volumes, steps = costs[kind], rng.random(5), 1e-3 * np.eye(5)
    differences = (cost.value(volumes + steps) - cost.value(volumes - steps)) / 2e-3
    np.testing.assert_allclose(cost.gradient(volumes), differences, rtol=0.01)


def test_the_magnitude_cost_ignores_phase():
    sound = random_spectrograms(np.random.default_rng(0), 1)
    cost = MagnitudeCost(sound, 0 * sound[0], 1j * sound[0])
    assert cost.value(np.array([1.0])) == pytest.approx(0, abs=1e-4)
    assert cost.value(np.array([0.25])) == pytest.approx(0.75 * np.abs(sound).sum())


@pytest.mark.parametrize("conjugate", [False, True])
def test_the_compiled_descent_takes_the_steps_of_a_line_search(conjugate):
    _, _, cost = random_quadratic(0)
    volumes = np.full(12, 0.5)
    direction = -(gradient := cost.gradient(volumes))
    for _ in range(6):
        step = scipy.optimize.minimize_scalar(lambda t, x, d: cost.value(x + t * d), args=(volumes, direction)).x
        volumes, before = volumes + step * direction, gradient
        gradient = cost.gradient(volumes)
        direction = -gradient + conjugate * gradient @ (gradient - before) / (before @ before) * direction
    search = minimised((ConjugateGradient if conjugate else SteepestDescent)(iters=6), cost)
    np.testing.assert_allclose(search.best, volumes, atol=1e-5)
    assert search.trace[-1] == pytest.approx((1 + 6 * 6, cost.value(volumes)))


@seeded
@given(st.integers(0, 1000))
def test_the_converging_solvers_agree_with_scipy(seed):
    matrix, target, cost = random_quadratic(seed)
    free = scipy.optimize.minimize(cost.value, np.zeros(12), jac=cost.gradient, method="CG").x
    np.testing.assert_allclose(minimised(ConjugateGradient(), cost).best, free, atol=1e-4)
    bounded = scipy.optimize.nnls(matrix, target)[0]
    np.testing.assert_allclose(minimised(NonNegativeLeastSquares(), cost).best, bounded, atol=1e-6)


@pytest.mark.parametrize("solver", [SteepestDescent(), NelderMead(iters=5000), ParticleSwarm()], ids=type)
def test_stopping_on_relative_improvement_saves_evaluations(solver):
    cost = random_quadratic(3)[2]
    full, early = minimised(solver, cost).trace, minimised(replace(solver, min_improvement=0.01), cost).trace
    assert early == full[: len(early)]
    assert early[-1][0] < full[-1][0] / 2
    assert early[-1][1] < early[0][1] / 2


def test_the_preselection_stops_early_yet_decides_as_the_full_sum(pack):
    sounds = Sounds.of(pack)
    audio = render(generate_song(0, instruments=THESIS4, seconds=2), pack, headroom_db=20).audio[:, 0] * 10
    preselection = Preselection(sounds)
    for start in (0, 6000, 30_000):
        heard = np.abs(spectrogram(audio[start : start + 40 * 1024], 40))
        ratios = []
        for waveform in sounds.waveforms:
            sound = 0.2 * np.abs(spectrogram(waveform, -(-len(waveform) // 1024)))
            recording = np.pad(heard, ((0, len(sound)), (0, 0)))[: len(sound)]
            ratios.append(np.sum(np.maximum(0, sound - recording) ** 2) / np.sum(sound**2))
        blocks = magnitudes(audio[start:])
        np.testing.assert_allclose(preselection.ratios(blocks), ratios, atol=1e-5)
        for threshold in (0.035, 0.3):
            assert list(preselection.candidates(blocks, threshold)) == list(
                np.flatnonzero(np.array(ratios) < threshold)
            )


def test_a_start_from_the_preselection_is_near_a_lone_notes_volume(pack):
    sounds = Sounds.of(pack.only([0]))
    heard = magnitudes(0.6 * sounds.waveforms[12])
    # A sound 0.1 too loud has the ratio (0.1 / 0.7)² = 0.02 and passes; at 0.8 it has 0.0625.
    assert Preselection(sounds).loudest_volumes(heard, np.array([12]), 0.035) == pytest.approx([0.7])


@pytest.mark.parametrize(
    ("volume", "velocities"),
    [(0.14, []), (0.15, [20]), (-0.44, [40]), (1.1, [100]), (2.36, [100, 100, 40]), (0.96, [100])],
)
def test_export_stacks_drops_and_rounds(volume, velocities):
    assert list(volume_to_velocities(volume, 0.15)) == velocities


def test_each_instrument_gets_its_own_block_of_layers(pack):
    song = export([Cell(0, 1, 40, 0.5), Cell(1, 0, 45, 2.0), Cell(1, 1, 41, 1.0)], 10, pack, 0.15)
    assert [(note.tick, note.layer, note.instrument) for note in song.notes] == [
        (0, 2, 1),
        (1, 0, 0),
        (1, 1, 0),
        (1, 2, 1),
    ]


@pytest.mark.parametrize("tempo", [6.75, 12.0, 16.4])
@pytest.mark.parametrize("silence", [0, 777])
def test_onsets_are_nbswaves_to_the_sample(tempo, silence):
    click = Pack("click", {0: Sample(np.full((1, 1), 0.5, np.float32), 44_100)})
    rendering = render(Song(tuple(Note(tick, 0, 0, 45) for tick in range(200)), tempo), click)
    onsets = tick_onsets(len(rendering.audio) + silence, tempo, rendering.offset_samples + silence)
    assert list(onsets[:200]) == list(np.flatnonzero(rendering.audio[:, 0]) + silence)


def test_rounded_onsets_take_the_nearest_sample():
    assert list(tick_onsets(20_000, 6.75, 0, rounded=True)) == [0, 6533, 13_067, 19_600]


@pytest.mark.parametrize(
    "solver",
    [
        *SOLVERS,
        SteepestDescent(start_from_preselection=True),
        NelderMead(start_from_preselection=True),
        ParticleSwarm(start_from_preselection=True),
        SteepestDescent(cost="magnitude", start_volume=0),
        ConjugateGradient(cost="magnitude", start_volume=0, min_improvement=0.001),
    ],
    ids=type,
)
def test_every_solver_and_option_recovers_a_tune_and_traces_its_cost(solver, tune):
    result = replace(solver, record_cost=True).solve(tune)
    assert score(TUNE, result.song).accuracy == pytest.approx(1)
    evaluations, costs = np.array(result.cost_trace).T
    assert np.all(np.diff(evaluations) > 0)
    assert np.all(np.diff(costs) <= 0)


@settings(seeded, max_examples=4)
@given(seed=st.integers(0, 1000))
def test_generated_songs_come_back_nearly_whole(pack, seed):
    song = generate_song(seed, instruments=THESIS4, seconds=4, ticks_per_second=8)
    # At the thesis's threshold the pre-selection loses some echoes, which are no louder than its test volume.
    solver = ConjugateGradient(iters=120, candidate_threshold=0.2)
    assert score(song, solver.solve(told(song, pack)).song).accuracy > 0.99


def test_one_tick_shows_its_notes_on_top_of_the_earlier_tails(tune):
    fit = ConjugateGradient().fit_tick(tune, 1)
    assert fit.sounds[fit.candidates[fit.volumes.argmax()]] == (0, 49)
    assert list(fit.candidates) == list(np.flatnonzero(fit.ratios < 0.035))
    left = np.sum(np.abs(fit.recording - fit.earlier - fit.fitted) ** 2)
    assert fit.cost_trace[-1][1] == pytest.approx(left, rel=0.01)
    assert left < 0.001 * np.sum(np.abs(fit.recording) ** 2)


def test_with_the_tempo_alone_the_offset_is_0_and_the_gain_1(tune):
    audio = tune.audio[int(tune.hints.offset_samples) :] / tune.hints.gain
    result = SteepestDescent().solve(Problem(audio, tune.pack, Hints(8.0)))
    assert score(TUNE, result.song).accuracy > 0.99
    assert (result.offset_seconds, result.gain, result.method, result.cost_trace) == (0, 1, "sd", ())


@pytest.mark.parametrize("solver", SOLVERS, ids=type)
@pytest.mark.parametrize("samples", [1, 20_000])
def test_silence_gives_an_empty_song(solver, samples, tune):
    assert solver.solve(Problem(np.zeros((samples, 2), np.float32), tune.pack, Hints(8.0))).song.notes == ()


def test_runaway_volumes_are_reported_and_not_exported(tune):
    result = ConjugateGradient().solve(replace(tune, hints=replace(tune.hints, gain=1e-6)))
    assert "diverged" in result.warnings[0]
    assert len(result.song.notes) < 1000


def test_a_missing_tempo_is_refused(tune):
    with pytest.raises(NbscribeError, match="must be told the tempo"):
        SteepestDescent().solve(replace(tune, hints=Hints()))


@pytest.mark.parametrize("setting", [{"iters": 0}, {"threshold": -1}, {"cost": "phase"}, {"candidate_threshold": 0}])
def test_a_wrong_setting_is_named(setting):
    with pytest.raises(NbscribeError, match=next(iter(setting))):
        SteepestDescent(**setting)


@pytest.mark.parametrize("number", ["001", "007", "026"])
def test_steepest_descent_transcribes_the_thesis_simple_songs(data, number):
    song = Song.load(next((data / "songs/wynncraft").glob(f"{number}_*"))).only(THESIS4)
    problem = told(song, load_pack(data / "sounds/vanilla").only(THESIS4))
    assert score(song, SteepestDescent(iters=80).solve(problem).song).accuracy >= 0.995
