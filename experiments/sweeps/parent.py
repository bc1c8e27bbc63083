"""What the parent of a sweep or a search shows in MLflow."""

from experiments.results import tracking
from experiments.results.run_log import Log
from experiments.results.tables import markdown_text
from experiments.sweeps.grid import Point
from experiments.sweeps.material import DEFAULT_METRICS, Material
from experiments.sweeps.metrics import METRICS


def log_comparison(log: Log, material: Material, best: Point | None, heading: str = "Highest F1") -> None:
    """The table as its description, and the best point. Its keys are not a run's, so no query counts a run twice."""
    note = material.tables[0].markdown()
    if len(note) > tracking.LONGEST_VALUE - 500:
        note = f"The table is too long for this place: see {markdown_text(material.tables[0].name)}.md in Artifacts."
    if best is None:
        log.values({}, {}, {tracking.NOTE_TAG: note})
        return
    figures = {f"best_{key}": value for key in DEFAULT_METRICS if (value := best.value(METRICS[key])) is not None}
    tags = {tracking.NOTE_TAG: f"{heading}: **{markdown_text(best.label)}**\n\n{note}", "nbscribe.best": best.label}
    log.values({}, figures, tags)
