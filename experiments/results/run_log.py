"""What a run, and the parent of several, log to MLflow."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from evaluation.store import digest
from experiments.results import tracking
from experiments.results.provenance import code_version, hardware
from experiments.results.summary import Summary
from experiments.runner import Run
from transcriber.instruments import INSTRUMENTS

if TYPE_CHECKING:
    from mlflow import MlflowClient

_LOGGED_PER_SONG = ("accuracy", "precision", "sensitivity", "f1")


@dataclass(frozen=True)
class Parent:
    """A sweep or a search. Without MLflow it has neither of these."""

    run_id: str | None = None
    number: int | None = None


@dataclass(frozen=True)
class Log:
    """One MLflow run. Without one, nothing is logged."""

    tracked: tuple[MlflowClient, str] | None = None

    def values(self, params: Mapping[str, object], metrics: Mapping[str, float], tags: Mapping[str, object]) -> None:
        if self.tracked:
            with tracking.mlflow_errors():
                tracking.log_values(*self.tracked, params, metrics)
                tracking.log_tags(*self.tracked, tags)

    def dataset(self, digests: Mapping[str, str]) -> None:
        if self.tracked:
            with tracking.mlflow_errors():
                tracking.log_datasets(*self.tracked, digests)

    def files(self, folder: Path, files: Sequence[Path]) -> None:
        if self.tracked:
            with tracking.mlflow_errors():
                tracking.log_files(*self.tracked, folder, files)

    def results(self, run: Run, summary: Summary) -> None:
        songs = digest([each.song_digest for each in run.outcomes])
        parts = {f"song/{tracking.safe_key(name)}": song.scores.cells for name, song in run.songs.items()}
        parts |= {f"instrument/{INSTRUMENTS[index].name}": score for index, score in run.by_instrument.items()}
        figures = {f"{part}/{key}": getattr(score, key) for part, score in parts.items() for key in _LOGGED_PER_SONG}
        hashes = {"sounds_sha256": run.sounds_digest, "songs_sha256": songs}
        self.values(hashes, run.metrics() | figures, {"nbscribe.remark": summary.remark})


def run_name(experiment: str | None, label: str, parent: Parent | None, number: int) -> str:
    """`7 LABEL` for the experiment's seventh command, and `7.2 LABEL` for the run in its folder `2`."""
    if parent:
        return f"{parent.number}.{number} {label}" if parent.number else f"{number} {label}"
    return f"{tracking.next_number(experiment)} {label}" if experiment else label


@contextmanager
def logged_run(
    experiment: str | None, summary: Summary, parent: Parent | None, number: int, *, is_trial: bool
) -> Iterator[Log]:
    """Its settings are logged at once, so that a run that is stopped has them too."""
    if not experiment:
        yield Log()
        return
    version = summary.version
    tags = {
        **_source_tags(version.git_commit),
        tracking.OVERRIDES_TAG: json.dumps(list(summary.overrides)),
        "nbscribe.job": str(number),
        "nbscribe.told": summary.told,
        "nbscribe.remark": summary.remark,
        "nbscribe.hardware": hardware(),
        "nbscribe.libraries": json.dumps(version.libraries),
        **({tracking.PARENT_TAG: parent.run_id} if parent and parent.run_id else {}),
        **({tracking.TRIAL_TAG: "true"} if is_trial else {}),
    }
    code = {key: getattr(version, key) for key in ("git_commit", "code_sha256", "solver_sha256")}
    with tracking.tracked_run(experiment, summary.name, tags) as tracked:
        (log := Log(tracked)).values({**summary.settings, **code}, {}, {})
        yield log


@contextmanager
def logged_parent(
    experiment: str | None, label: str, overrides: Sequence[str], resumed: Parent | None = None
) -> Iterator[tuple[Parent, Log]]:
    """A new parent, unless the store still has the `resumed` one."""
    if not experiment:
        yield resumed or Parent(), Log()
        return
    if not (resumed and resumed.run_id and tracking.find_run(tracking.open_store(), resumed.run_id)):
        resumed = Parent(None, tracking.next_number(experiment))
    command = " ".join(each for each in overrides if not each.startswith(("hydra", "variant=range"))) or "sweep"
    tags = {**_source_tags(code_version()), tracking.SWEEP_TAG: command}
    with tracking.tracked_run(experiment, f"{resumed.number} {label}", tags, run_id=resumed.run_id) as tracked:
        yield Parent(tracked[1], resumed.number), Log(tracked)


def _source_tags(commit: str) -> dict[str, str]:
    return {"mlflow.source.name": "nbscribe-run", "mlflow.source.git.commit": commit}
