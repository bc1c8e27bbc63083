"""One table that compares the runs of a sweep."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from experiments.results import tracking
from experiments.results.tables import Row, Table
from transcriber.errors import NbscribeError

HEADLINE = {
    "Accuracy (%)": "accuracy",
    "Precision (%)": "precision",
    "Sensitivity (%)": "sensitivity",
    "F1 (%)": "f1",
    "× real time": "realtime_factor",
}
_COUNTS = {"Songs": "songs", "Cached": "cached_songs", "Failed": "failed_songs"}


@dataclass(frozen=True)
class Summary:
    overrides: Sequence[str]
    metrics: Mapping[str, float]  # empty for a run that did not finish
    told: str = ""
    remark: str = ""


def figures(metrics: Mapping[str, float]) -> Row:
    counts = {title: int(metrics[key]) for title, key in _COUNTS.items() if key in metrics}
    return {title: metrics.get(key) for title, key in HEADLINE.items()} | counts


def comparison_table(name: str, runs: Sequence[Summary]) -> Table:
    """Settings that differ between the runs become columns; the others are named in the caption."""
    settings = [dict(override.partition("=")[::2] for override in run.overrides) for run in runs]
    keys = [key for key in dict.fromkeys(key for each in settings for key in each) if not key.startswith("hydra")]
    varied = [key for key in keys if len({each.get(key) for each in settings}) > 1]
    shared = " ".join(f"{key}={settings[0][key]}" for key in keys if key not in varied)
    rows = [
        {**{key: each.get(key, "") for key in varied}, "Told": run.told, **figures(run.metrics)}
        | ({"Remark": run.remark} if run.remark else {})
        for run, each in zip(runs, settings)
    ]
    return Table(
        name, "Figures are pooled over the songs that did not fail." + (shared and f" All runs: {shared}."), rows
    )


def read_sweep(sweep: str = "latest") -> list[Summary]:
    """The runs of the sweep with this MLflow run id or name, in their order."""
    if (path := tracking.sqlite_file()) and not path.exists():
        raise NbscribeError(f"{path}: no MLflow store; run a sweep first, or set MLFLOW_TRACKING_URI")
    client = tracking.open_store()
    with tracking.mlflow_errors():
        experiments = [experiment.experiment_id for experiment in client.search_experiments()]
        parents = client.search_runs(experiments, f"tags.`{tracking.SWEEP_TAG}` LIKE '%'", order_by=["start_time DESC"])
        parent = next((run for run in parents if sweep in ("latest", run.info.run_id, run.info.run_name)), None)
        if parent is None:
            known = ", ".join(f"{run.info.run_id} ({run.info.run_name})" for run in parents[:5]) or "none"
            raise NbscribeError(f"no sweep {sweep!r} in MLflow; the latest are: {known}")
        children = client.search_runs(
            experiments, f"tags.`{tracking.PARENT_TAG}` = '{parent.info.run_id}'", max_results=50_000
        )
    return [
        Summary(
            json.loads(run.data.tags[tracking.OVERRIDES_TAG]),
            run.data.metrics,
            run.data.tags["nbscribe.told"],
            run.data.tags["nbscribe.remark"] if run.info.status == "FINISHED" else run.info.status.lower(),
        )
        for run in sorted(children, key=lambda run: int(run.data.tags["nbscribe.job"]))
    ]
