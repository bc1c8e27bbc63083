"""One run as Hydra launches it: transcribe with progress, write the folder, log to MLflow."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from evaluation.console import notice, one_line
from evaluation.store import digest
from experiments.config import SOLVER_KEYS, config_to_settings
from experiments.launching.launch import Composed
from experiments.results import tracking
from experiments.results.outputs import write_outputs
from experiments.results.provenance import code_version, hardware
from experiments.runner import Run, Watcher, run_songs
from experiments.sweeps import Summary
from experiments.trials.trial import Outcome
from transcriber.errors import NbscribeError
from transcriber.instruments import INSTRUMENTS

_LOGGED_PER_SONG = ("accuracy", "precision", "sensitivity", "f1")


@dataclass(frozen=True)
class Job:
    composed: Composed
    folder: Path
    number: int = 0  # within its sweep
    sweep_id: str | None = None  # the sweep's MLflow run


def run_job(job: Job) -> tuple[Run, Summary]:
    config, overrides, solver = job.composed.resolved(), job.composed.overrides, job.composed.choices["solver"]
    settings = config_to_settings(config)
    remark = "; ".join(f"{key} is ignored by {solver}" for key in settings.ignored)
    if remark:
        notice(f"note: {remark}")
    name = " ".join(each for each in overrides if not each.startswith("hydra")) or "defaults"
    tags = {
        tracking.OVERRIDES_TAG: json.dumps(list(overrides)),
        "nbscribe.job": str(job.number),
        "nbscribe.told": settings.told,
        "nbscribe.remark": remark,
        "nbscribe.hardware": hardware(),
        "mlflow.source.name": "nbscribe-run",
        "mlflow.source.git.commit": code_version(),
    } | ({tracking.PARENT_TAG: job.sweep_id} if job.sweep_id else {})
    experiment = settings.mlflow_experiment
    with tracking.tracked_run(experiment, name, tags) if experiment else nullcontext() as tracked:
        with settings.executor.open() as map_jobs, progress(solver) as watcher:
            run = run_songs(settings, map_jobs, watcher)
        files = write_outputs(run, config, job.folder)
        if tracked:
            with tracking.mlflow_errors():
                tracking.log_values(*tracked, _parameters(job, run), _metrics(run))
                tracking.log_files(*tracked, job.folder, files)
        if not run.songs:
            raise NbscribeError(f"no song could be scored; {job.folder / 'songs.csv'} has the causes")
    return run, Summary(overrides, run.metrics(), settings.told, remark)


@contextmanager
def progress(label: str) -> Iterator[Watcher]:
    """A bar, with a line above it for each song that has something to say."""
    seconds = 0.1 if sys.stderr.isatty() else 60  # a log file does not want every step
    with tqdm(desc=label, unit="song", mininterval=seconds, maxinterval=60) as bar:

        def watch(outcome: Outcome, total: int) -> None:
            bar.total = total
            bar.update()
            if outcome.remark:
                kind = "warning" if outcome.measurement else outcome.status
                bar.write(one_line(f"{kind}: {outcome.name}: {outcome.remark}"), sys.stderr)

        yield watch


def _parameters(job: Job, run: Run) -> dict[str, object]:
    """The config, with the values that the solver really used in place of nulls."""
    solver = asdict(run.settings.solver)  # type: ignore[call-overload]
    used = {key: solver.get(key, "ignored") for key in SOLVER_KEYS if key in solver or key in run.settings.ignored}
    hashes = {"sounds_sha256": run.sounds_digest, "songs_sha256": digest([each.song_digest for each in run.outcomes])}
    return {
        **dict(_flattened(job.composed.resolved())),
        **job.composed.choices,
        **used,
        **hashes,
        "git_commit": code_version(),
    }


def _flattened(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in node.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None and key != "_target_":
            yield f"{prefix}{key}", value


def _metrics(run: Run) -> dict[str, float]:
    parts = {f"song/{tracking.safe_key(name)}": song.scores.cells for name, song in run.songs.items()}
    parts |= {f"instrument/{INSTRUMENTS[index].name}": score for index, score in run.by_instrument.items()}
    return run.metrics() | {
        f"{part}/{key}": getattr(score, key) for part, score in parts.items() for key in _LOGGED_PER_SONG
    }
