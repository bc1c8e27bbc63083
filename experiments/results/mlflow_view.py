"""A saved view of an experiment's runs with the headline metrics. MLflow's own first view shows no metric."""

import json

from experiments.results import tracking

_KEY = "headline"
_TAG = f"mlflow.sharedViewState.{_KEY}"
_DEFAULT_UI = "http://127.0.0.1:5000"
_METRICS = ("f1", "best_f1", "accuracy", "precision", "sensitivity", "realtime_factor", "failed_songs")
_COLUMNS = [*(f"metrics.`{key}`" for key in _METRICS), "tags.`nbscribe.best`", "attributes.`Dataset`"]
_NAME = "attributes.`Run Name`"
_STATE = {"selectedColumns": _COLUMNS, "columnOrder": [_NAME, *_COLUMNS], "columnWidths": {_NAME: 360}}


def headline_view(experiment: str) -> str:
    """The view's address. It is saved if the experiment lacks it, so that a user's changes to it stay."""
    client, experiment_id = tracking.connect(experiment)
    route = f"#/experiments/{experiment_id}/runs?viewStateShareKey={_KEY}&workflowType=machine_learning"
    with tracking.mlflow_errors():
        found = client.get_experiment(experiment_id)
        if _TAG not in found.tags:
            view = {"name": "Headline metrics", "createdAt": found.creation_time or 0, "state": json.dumps(_STATE)}
            client.set_experiment_tag(experiment_id, _TAG, json.dumps(view))
        if tracking.NOTE_TAG not in found.tags:
            client.set_experiment_tag(experiment_id, tracking.NOTE_TAG, f"[Show the headline metrics]({route})")
    server = tracking.ui_hint()
    return f"{server.rstrip('/') if server.startswith('http') else _DEFAULT_UI}/{route}"
