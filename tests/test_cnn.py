import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
import yaml

from evaluation.baselines.cnn import Cnn, store
from evaluation.baselines.cnn.examples import Examples, generated_songs
from evaluation.baselines.cnn.features import LOWEST_NOTE, audio_to_columns
from evaluation.baselines.cnn.settings import Features, Layers, Optimiser, Recipe
from evaluation.generator import generate_song
from evaluation.render import render
from evaluation.scoring.metrics import score
from experiments.config import CONFIG_FOLDER
from experiments.results.tracking import connect
from experiments.train import main
from transcriber.errors import NbscribeError
from transcriber.solvers.base import Hints, Problem
from transcriber.song import Note, Song
from transcriber.sounds.load import load_pack

torch = pytest.importorskip("torch", reason="needs the cnn extra")
safetensors = pytest.importorskip("safetensors.torch", reason="needs the cnn extra")
training = pytest.importorskip("evaluation.baselines.cnn.training")

SMALL = Recipe(
    layers=Layers(channels=(8, 4), hidden=(24,)), optimiser=Optimiser(steps=120, batch=32, learning_rate=0.02)
)
TINY = replace(SMALL, optimiser=Optimiser(steps=4, batch=4))
TINY_OVERRIDES = ["instruments=harp", "layers.hidden=[4]", "optimiser.steps=3", "optimiser.batch=4"]


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """Threads only slow so small a network down."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


@pytest.fixture(scope="module")
def pack():
    return load_pack("builtin").only([0, 1])


@pytest.fixture(scope="module")
def songs(pack):
    return generated_songs(8, pack.instruments)


@pytest.fixture(scope="module")
def model(pack, songs, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "small.safetensors"
    training.train(songs, pack, SMALL, path)
    return path


def test_a_tone_peaks_in_its_own_bin():
    tone = np.sin(2 * np.pi * 440 * np.arange(20_000) / 44_100)[:, None]
    assert audio_to_columns(tone, Features())[20, 1].argmax() == 2 * (69 - LOWEST_NOTE)


def test_a_note_is_taught_at_the_columns_of_its_onset(pack):
    examples = Examples.of([Song((Note(4, 0, 1, 40),), 10)], pack, Features())
    # nbswave starts a tick late, at 0.5 s or column 43.07, and seven columns of silence are put before a song.
    assert list(examples.onsets) == [50, 51]
    assert np.argwhere(examples.plain(examples.onsets)[1][0]).tolist() == [[1, 40 - 33]]


@pytest.mark.parametrize("blind", [False, True])
def test_a_trained_network_transcribes_an_unseen_melody(pack, model, blind):
    song = generate_song(5, instruments=[0], monophonic=True, seconds=8)
    rendering = render(song, pack, headroom_db=20)
    hints = Hints() if blind else Hints(song.ticks_per_second, rendering.offset_samples)
    assert score(song, Cnn(model=str(model)).solve(Problem(rendering.audio, pack, hints)).song).f1 > 0.8


@pytest.mark.parametrize("samples", [1, 30_000])
def test_silence_gives_an_empty_song(pack, model, samples):
    assert Cnn(model=str(model)).solve(Problem(np.zeros((samples, 2), np.float32), pack)).song.notes == ()


def test_a_note_must_pass_both_thresholds():
    probabilities = np.array([[[0.9, 0.5, 0.4]], [[0.35, 0.25, 0.1]]])
    kept = Cnn(absolute_threshold=0.3, relative_threshold=0.5).kept(probabilities, "sigmoid")
    assert kept[:, 0].tolist() == [[True, True, False], [True, False, False]]


def test_softmax_and_sgd_learn_too(pack, songs, tmp_path):
    optimiser = Optimiser(name="sgd", steps=25, batch=16, learning_rate=0.05)
    recipe, curve = replace(SMALL, layers=replace(SMALL.layers, output="softmax"), optimiser=optimiser), []
    training.train(songs[:3], pack, recipe, tmp_path / "m", report=curve.append)
    assert curve[-1].validation_loss < 0.8 * curve[0].validation_loss


@pytest.mark.parametrize("optimiser", ["adam", "sgd"])
def test_a_resumed_training_gives_the_weights_of_an_unbroken_one(pack, songs, tmp_path, optimiser):
    def interrupt(checkpoint):
        if checkpoint.step == 2:
            raise KeyboardInterrupt

    recipe = replace(TINY, optimiser=replace(TINY.optimiser, name=optimiser))
    whole, broken, curve = tmp_path / "whole", tmp_path / "broken", []
    training.train(songs[:2], pack, recipe, whole)
    with pytest.raises(KeyboardInterrupt):
        training.train(songs[:2], pack, recipe, broken, report=interrupt)
    with pytest.raises(NbscribeError, match="resume=false"):
        training.train(songs[:2], pack, replace(recipe, seed=1), broken)
    training.train(songs[:2], pack, recipe, broken, report=curve.append)
    assert [point.step for point in curve] == [3, 4]
    torch.testing.assert_close(safetensors.load_file(broken), safetensors.load_file(whole), rtol=0, atol=0)
    assert sorted(tmp_path.iterdir()) == [broken, whole]


def test_the_cache_serves_a_model_only_for_the_sounds_that_it_heard(pack, model, tmp_path, monkeypatch):
    monkeypatch.setenv("NBSCRIBE_CACHE", str(tmp_path))
    (path := store.default_path(pack)).parent.mkdir()
    path.write_bytes(model.read_bytes())
    assert Cnn().model_path(pack.only([1])) == path
    with pytest.raises(NbscribeError, match=r"run: nbscribe-train sounds=builtin$"):
        Cnn().model_path(load_pack("builtin"))


def test_files_that_are_no_model_are_refused(pack, model, tmp_path):
    (tmp_path / "pickle").write_bytes(pickle.dumps({"weights": [1.0]}))
    (tmp_path / "cut").write_bytes(model.read_bytes()[:-100])
    safetensors.save_file({"x": torch.zeros(1)}, tmp_path / "foreign")
    safetensors.save_file({"x": torch.zeros(1)}, tmp_path / "newer", {"format_version": "2"})
    causes = {"pickle": "not a model", "cut": "not a model", "foreign": "not a model", "newer": "format 2"}
    for name, cause in (causes | {"missing": "cannot read"}).items():
        with pytest.raises(NbscribeError, match=f"{name}: .*{cause}"):
            Cnn(model=str(tmp_path / name)).model_path(pack)


def test_the_config_has_the_recipes_defaults():
    config = yaml.safe_load((CONFIG_FOLDER / "train.yaml").read_text("utf-8"))
    defaults = yaml.safe_load(yaml.safe_dump(asdict(Recipe())))
    assert {key: config[key] for key in defaults} == defaults


def test_the_command_trains_on_a_folder_and_logs_curves_and_model(songs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    generate_song(0, instruments=[3], seconds=2).save("my songs/a drums only.nbs")
    for seed in (1, 2):
        generate_song(seed, instruments=[0], seconds=2).save(f"my songs/{seed}.nbs")
    assert main([*TINY_OVERRIDES, "songs='my songs'", "model=m.safetensors"]) == 0
    assert store.read_card(tmp_path / "m.safetensors").recipe.layers.hidden == (4,)
    client, experiment = connect("nbscribe-train")
    (run,) = client.search_runs([experiment])
    assert [point.step for point in client.get_metric_history(run.info.run_id, "validation_iou")] == [1, 2, 3]
    assert [file.path for file in client.list_artifacts(run.info.run_id)] == ["m.safetensors"]
    assert run.data.params["optimiser.steps"] == "3"


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("optimiser.name=lion", "adam or sgd"),
        ("optimiser.steps=many", "a whole number"),
        ("steps=3", "unknown setting steps; choose from"),
        ("songs=1", "two songs"),
        ("songs=nowhere", "nowhere"),
        ("model=.", "is a folder"),
    ],
)
def test_the_command_names_a_wrong_setting_in_one_line(override, cause, capsys):
    assert main([*TINY_OVERRIDES, "songs=2", "mlflow.enabled=false", override]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
