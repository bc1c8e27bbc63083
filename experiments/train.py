"""`nbscribe-train`: train the network behind `solver=cnn`."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evaluation.console import guarded, one_line
from transcriber.errors import NbscribeError

if TYPE_CHECKING:
    from evaluation.baselines.cnn.settings import Recipe
    from evaluation.baselines.cnn.training import Checkpoint
    from transcriber.song import Song
    from transcriber.sounds.pack import Pack

USAGE = """usage: nbscribe-train [KEY=VALUE ...]

Train the network behind solver=cnn, and log its curves and the model to MLflow. The settings and their defaults:
"""


@dataclass(frozen=True, eq=False)
class _Training:
    songs: list[Song]
    pack: Pack
    recipe: Recipe
    model: Path
    resume: bool
    mlflow_experiment: str | None


def main(arguments: Sequence[str] | None = None) -> int:
    return guarded(lambda: _command(sys.argv[1:] if arguments is None else list(arguments)))


def _command(overrides: list[str]) -> int:
    from evaluation.baselines.cnn.settings import require_torch
    from experiments.config import CONFIG_FOLDER
    from experiments.results.tracking import ui_hint

    if {"-h", "--help"} & set(overrides):
        print(USAGE, (CONFIG_FOLDER / "train.yaml").read_text("utf-8"), sep="\n", end="")
        return 0
    require_torch()
    config = _compose(overrides)
    training = _config_to_training(config)
    from evaluation.baselines.cnn.training import train

    started = time.monotonic()
    with _logged(training, config) as log, _bar("Rendering") as rendered, _bar("Training") as trained:
        songs, pack, recipe, model = training.songs, training.pack, training.recipe, training.model
        last = train(songs, pack, recipe, model, resume=training.resume, rendered=rendered, trained=trained, report=log)
    print(f"Trained in {time.monotonic() - started:.0f} s; onsets of held-out songs have IoU {last.validation_iou:.1%}")
    print(one_line(f"Model: {training.model}"))
    if training.mlflow_experiment:
        print(f"Curves: {ui_hint()}")
    return 0


def _compose(overrides: list[str]) -> dict[str, Any]:
    import hydra
    from omegaconf import OmegaConf

    from experiments.config import flattened
    from experiments.launching.launch import config_search, hydra_errors
    from experiments.launching.overrides import with_home

    def resolved(given: list[str]) -> Any:
        return OmegaConf.to_container(hydra.compose("train", given), resolve=True, throw_on_missing=True)

    with config_search(), hydra_errors():
        known = flattened(resolved([]))
        for key in (override.partition("=")[0] for override in overrides):
            if key not in known:
                raise NbscribeError(f"unknown setting {key}; choose from {', '.join(known)}")
        return resolved([with_home(each) for each in overrides])


def _config_to_training(config: dict[str, Any]) -> _Training:
    from evaluation.baselines.cnn.examples import generated_songs
    from evaluation.baselines.cnn.settings import Features, Layers, Optimiser, Recipe
    from evaluation.baselines.cnn.store import default_path
    from evaluation.datasets.folder import Folder
    from experiments.config import typed
    from experiments.trials.inputs import Conditions, solver_pack
    from transcriber.instruments import names_to_instruments

    def part(key: str, kind: Any) -> Any:
        types = kind.__annotations__
        return kind(**{name: typed(f"{key}.{name}", value, types[name]) for name, value in config[key].items()})

    recipe = Recipe(
        features=part("features", Features),
        layers=part("layers", Layers),
        optimiser=part("optimiser", Optimiser),
        seed=typed("seed", config["seed"], int),
    )
    instruments = names_to_instruments(typed("instruments", config["instruments"], str | tuple[str, ...]))
    pack = solver_pack(Conditions(instruments=instruments, sounds=typed("sounds", config["sounds"], str)))
    source, model = typed("songs", config["songs"], int | str), typed("model", config["model"], str | None)
    if isinstance(source, int):
        songs = generated_songs(source, pack.instruments, recipe.seed)
    else:
        songs = [item.reference() for item in Folder(path=source).items(pack.instruments)]
    return _Training(
        songs,
        pack,
        recipe,
        Path(model).expanduser() if model else default_path(pack),
        typed("resume", config["resume"], bool),
        typed("mlflow.experiment", config["mlflow"]["experiment"], str)
        if typed("mlflow.enabled", config["mlflow"]["enabled"], bool)
        else None,
    )


@contextmanager
def _logged(training: _Training, config: dict[str, Any]) -> Iterator[Callable[[Checkpoint], None]]:
    """Yields what logs a point of the curves. The model is logged when the block ends."""
    from experiments.config import flattened
    from experiments.results.provenance import code_version
    from experiments.results.tracking import log_values, mlflow_errors, tracked_run

    if training.mlflow_experiment is None:
        yield lambda checkpoint: None
        return
    tags = {"mlflow.source.git.commit": code_version()}
    with tracked_run(training.mlflow_experiment, training.model.stem, tags) as (client, run_id):

        def log(checkpoint: Checkpoint) -> None:
            values = asdict(checkpoint)
            step = values.pop("step")
            with mlflow_errors():
                for name, value in values.items():
                    client.log_metric(run_id, name, value, step=step)

        with mlflow_errors():
            log_values(client, run_id, flattened(config) | {"sounds_hash": training.pack.digest}, {})
        yield log
        with mlflow_errors():
            client.log_artifact(run_id, str(training.model))


@contextmanager
def _bar(label: str) -> Iterator[Callable[[float], None]]:
    from tqdm import tqdm

    with tqdm(total=1, desc=label, bar_format="{l_bar}{bar}| {remaining}", disable=None, leave=False) as bar:
        yield lambda done: bar.update(done - bar.n)
