"""MLflow: the store, and what a run logs there."""

from __future__ import annotations

import logging
import os
import re
import shlex
import sqlite3
import subprocess
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from filelock import FileLock

from evaluation.store import digest
from transcriber.errors import NbscribeError

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

DEFAULT_STORE = "sqlite:///mlflow.db"
PARENT_TAG = "mlflow.parentRunId"
SWEEP_TAG = "nbscribe.sweep"  # on a sweep's parent run; its value is the command's overrides
OVERRIDES_TAG = "nbscribe.overrides"  # a JSON list
NOTE_TAG = "mlflow.note.content"  # a description, in Markdown
TRIAL_TAG = "nbscribe.trial"  # on a search's runs that saw the tuning songs
REPORTED_TAG = "nbscribe.held_out"  # on a search: the numbers of its latest held-out runs, as a JSON list
_COUNT_TAG = "nbscribe.runs"  # on the experiment: the last number given to a run or a sweep
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}  # or the UI opens on its pages for chatbots
_LONGEST_NAME = 150  # MLflow allows 250 characters in a key
LONGEST_VALUE = 6_000


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_STORE


def ui_hint() -> str:
    """The command that opens the UI, or the address of the server that is in use."""
    uri = re.sub(r"(?<=://)[^/@]*@", "", tracking_uri())  # without a password
    quoted = subprocess.list2cmdline([uri]) if os.name == "nt" else shlex.quote(uri)
    launcher = (
        "uv run " if "UV" in os.environ else ""
    )  # under uv, the environment's commands are not on the user's path
    return uri if uri.startswith("http") else f"{launcher}mlflow ui --backend-store-uri {quoted}"


@contextmanager
def mlflow_errors() -> Iterator[None]:
    """Import MLflow without its telemetry and chatter, and turn its errors into ours."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")  # its default waits minutes for a server that is down
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from mlflow.exceptions import MlflowException
        from sqlalchemy.exc import SQLAlchemyError

        for name in ("mlflow", "alembic", "urllib3"):
            logging.getLogger(name).setLevel(logging.ERROR)
        try:
            yield
        except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise NbscribeError(f"MLflow store {tracking_uri().rpartition('@')[2]}: {cause}") from error


def open_store() -> MlflowClient:
    with mlflow_errors(), _first_use_lock() as uri:
        from mlflow import MlflowClient

        if path := sqlite_file():  # MLflow would retry a file that it cannot open for minutes
            with closing(sqlite3.connect(path)) as database:
                database.execute("PRAGMA schema_version")
        return MlflowClient(uri)


def connect(experiment: str) -> tuple[MlflowClient, str]:
    """A client of the store, and the id of the experiment, which is created if it is new."""
    client = open_store()
    with mlflow_errors(), _first_use_lock():
        from mlflow.exceptions import MlflowException

        if client.get_experiment_by_name(experiment) is None:
            # Beside the database, so that the files do not depend on the folder that a job runs in.
            artifacts = (path.parent / "mlruns" / safe_key(experiment)).as_uri() if (path := sqlite_file()) else None
            try:
                client.create_experiment(experiment, artifacts, _EXPERIMENT_TAGS)
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":  # another job was quicker
                    raise
        found = client.get_experiment_by_name(experiment)
        assert found is not None
        if found.lifecycle_stage != "active":
            raise NbscribeError(
                f"the MLflow experiment {experiment!r} is deleted; restore it, or set mlflow.experiment"
            )
        return client, found.experiment_id


def sqlite_file() -> Path | None:
    uri = tracking_uri()
    return (
        Path(unquote(uri.removeprefix("sqlite:///").partition("?")[0])).absolute()
        if uri.startswith("sqlite:///")
        else None
    )


@contextmanager
def _first_use_lock() -> Iterator[str]:
    """Two processes that create one SQLite store at once can ruin it. Yields the URI, with its path made absolute."""
    path = sqlite_file()
    with FileLock(f"{path}.lock") if path else nullcontext():
        yield (
            f"sqlite:///{path.as_posix()}"
            if path and not set("?%") & set(f"{path}{tracking_uri()}")
            else tracking_uri()
        )


def safe_key(name: str) -> str:
    """A name in the characters that MLflow allows everywhere. One that had to change gets a hash, to stay unique."""
    plain = re.sub(r"[^\w\- ]", "_", name)[:_LONGEST_NAME].strip()
    return plain if plain and plain == name else f"{plain}_{digest(name)[:8]}"


def log_values(client: MlflowClient, run_id: str, params: Mapping[str, object], metrics: Mapping[str, float]) -> None:
    from mlflow.entities import Metric, Param

    now = int(time.time() * 1000)
    texts = [Param(key, storable(value)) for key, value in params.items()]
    client.log_batch(run_id, [Metric(key, float(value), now, 0) for key, value in metrics.items()], texts)


def log_tags(client: MlflowClient, run_id: str, tags: Mapping[str, object]) -> None:
    from mlflow.entities import RunTag

    client.log_batch(run_id, tags=[RunTag(key, storable(value)) for key, value in tags.items()])


def log_datasets(client: MlflowClient, run_id: str, digests: Mapping[str, str]) -> None:
    """`digests` has the hash of each dataset's songs, by the name to show."""
    from mlflow.entities import Dataset, DatasetInput

    datasets = (Dataset(storable(name)[:500], songs[:8], "code", "{}") for name, songs in digests.items())
    client.log_inputs(run_id, [DatasetInput(each) for each in datasets])


def log_files(client: MlflowClient, run_id: str, folder: Path, files: Sequence[Path]) -> None:
    for path in files:
        below = path.parent.relative_to(folder)
        client.log_artifact(run_id, str(path), below.as_posix() if below.parts else None)


def storable(value: object) -> str:
    return str(value).encode("utf-8", "replace").decode()[:LONGEST_VALUE]


def next_number(experiment: str) -> int:
    """What makes a run's name distinct. Only two machines that ask one server at the same instant get the same."""
    client, experiment_id = connect(experiment)
    with mlflow_errors(), _first_use_lock():
        number = int(client.get_experiment(experiment_id).tags.get(_COUNT_TAG, 0)) + 1
        client.set_experiment_tag(experiment_id, _COUNT_TAG, number)
    return number


def find_run(client: MlflowClient, run_id: str) -> Run | None:
    """None if the store lacks it, or it is deleted."""
    with mlflow_errors():
        from mlflow.exceptions import MlflowException

        try:
            run = client.get_run(run_id)
        except MlflowException as error:
            if error.error_code in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                return None
            raise
    return run if run.info.lifecycle_stage == "active" else None


def children_of(client: MlflowClient, run_id: str, condition: str = "") -> list[Run]:
    """Oldest first. They may be in any experiment."""
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    wanted = " AND ".join(filter(None, (f"tags.`{PARENT_TAG}` = '{run_id}'", condition)))
    return list(client.search_runs(experiments, wanted, max_results=50_000, order_by=["start_time ASC"]))


@contextmanager
def tracked_run(
    experiment: str, name: str, tags: Mapping[str, str], *, run_id: str | None = None
) -> Iterator[tuple[MlflowClient, str]]:
    """A new run, or the one with `run_id` again, which ends as finished, failed or killed with the block."""
    client, experiment_id = connect(experiment)
    with mlflow_errors():
        if run_id:
            client.update_run(run_id, "RUNNING")
        else:
            labels = {key: storable(value) for key, value in tags.items()}
            run_id = client.create_run(experiment_id, run_name=storable(name)[:250], tags=labels).info.run_id
    status = "FAILED"
    try:
        yield client, run_id
        status = "FINISHED"
    except KeyboardInterrupt:
        status = "KILLED"
        raise
    finally:
        with mlflow_errors():
            client.set_terminated(run_id, status)
            if SWEEP_TAG in tags:  # a launcher kills its jobs without giving them time to say so
                for child in children_of(client, run_id, "status = 'RUNNING'"):
                    client.set_terminated(child.info.run_id, "KILLED")
