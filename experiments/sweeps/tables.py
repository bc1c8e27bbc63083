"""Tables of a sweep's points: chosen metrics, a pivot of two keys, and paired differences."""

from collections.abc import Sequence

from experiments.launching.overrides import split_line
from experiments.reporting.statistics import paired_difference
from experiments.results.names import settings_of, shown
from experiments.results.tables import PERCENT, Row, Table, Value
from experiments.sweeps.grid import Grid, Point
from experiments.sweeps.metrics import Metric
from transcriber.errors import NbscribeError


def metrics_table(name: str, grid: Grid, metrics: Sequence[Metric]) -> Table:
    rows: list[Row] = [
        {
            **point.settings,
            "Told": point.first.told,
            "Songs": point.song_count,
            **({"Seeds": len(point.runs)} if grid.has_seeds else {}),
            **{metric.title: point.estimate(metric) for metric in metrics},
        }
        for point in grid.points
    ]
    return Table(name, f"Figures are pooled over the songs. {grid.method()}", rows)


def pivot_table(name: str, grid: Grid, metric: Metric, down: str, across: str) -> Table:
    """One row for each value of `down`, and one column for each of `across`. Other keys split the rows further."""
    side = [grid.key_named(down), *(key for key in grid.keys if key not in (down, grid.key_named(across)))]
    unit = f" {PERCENT}" * metric.is_percentage
    rows: dict[tuple[str, ...], dict[str, Value]] = {}
    for point in grid.points:
        labels = {key: point.settings[key] for key in side}
        row = rows.setdefault(tuple(labels.values()), {**labels})
        row[f"{across} {point.settings[across] or 'unset'}{unit}"] = point.estimate(metric)
    caption = f"{metric.words} by {down} and {across}. {grid.conditions()} {grid.method()}"
    return Table(name, caption, list(rows.values()))


def paired_table(name: str, grid: Grid, metrics: Sequence[Metric], against: str) -> Table:
    """Each other point minus its baseline, on the songs and seeds that both scored."""
    baselines, named = _baselines(grid, against)
    rows: list[Row] = []
    for point in grid.points:
        if point not in baselines:
            baseline = _partner(point, baselines, named)
            rows.append({**point.settings, "Told": point.first.told, **_differences(point, baseline, metrics)})
    if not rows:
        raise NbscribeError(f"--against {against}: names every run, and leaves none to compare")
    if not any(row["Pairs"] for row in rows):
        raise NbscribeError(f"--against {against}: no other run has results for the same songs and seeds")
    whom = baselines[0].label if len(baselines) == 1 else f"{against} at the same other settings"
    told = "; ".join(dict.fromkeys(point.first.told for point in baselines))
    caption = (
        f"Each row minus {whom} (told: {told}), paired by song{' and seed' * grid.has_seeds}. "
        f"Pairs count as better, equal or worse in {metrics[0].words}. {grid.method()}"
    )
    return Table(name, caption, rows)


def _baselines(grid: Grid, against: str) -> tuple[list[Point], list[str]]:
    """The points that a run's name or number, or some KEY=VALUE, stand for; and those keys."""

    def names(point: Point) -> set[str]:
        """Each run's whole name, and of a numbered one also the number and the rest."""
        whole = {run.name for run in point.runs.values()}
        return whole | {part for name in whole if name[:1].isdecimal() for part in name.partition(" ")[::2]}

    def has(point: Point, key: str, value: str) -> bool:
        return shown(value) in (point.settings.get(key), point.first.settings.get(key))

    wanted = settings_of(split_line(against))
    if found := [point for point in grid.points if against in names(point)]:
        return found, list(grid.keys) if len(found) == 1 else []
    if found := [point for point in grid.points if wanted and all(has(point, *each) for each in wanted.items())]:
        return found, list(wanted)
    choices = "; ".join(point.label for point in grid.points[:6])
    raise NbscribeError(
        f"--against {against}: no such run; give a run's name or number, or settings such as: {choices}"
    )


def _partner(point: Point, baselines: Sequence[Point], named: Sequence[str]) -> Point:
    if len(baselines) == 1:
        return baselines[0]
    others = [key for key in point.settings if key not in named]
    alike = [each for each in baselines if all(each.settings[key] == point.settings[key] for key in others)]
    if len(alike) != 1:
        raise NbscribeError(f"--against: several runs could be the baseline of {point.label}; name one")
    return alike[0]


def _differences(point: Point, baseline: Point, metrics: Sequence[Metric]) -> dict[str, Value]:
    units = [unit for unit in point.songs if unit in baseline.songs]
    row: dict[str, Value] = {"Pairs": len(units)}
    if not units:
        return row
    for metric in metrics:
        first, second = ([metric.sums(each.songs[unit]) for unit in units] for each in (point, baseline))
        gap = paired_difference(first, second, metric.figure, units)
        row[f"Difference in {metric.title}"] = gap if len(units) > 1 else gap.value
    lead = metrics[0]
    ours, theirs = ([lead.figure(lead.sums(each.songs[unit])) for unit in units] for each in (point, baseline))
    gaps = [lead.sign * (a - b) for a, b in zip(ours, theirs)]
    better, worse = sum(gap > 1e-9 for gap in gaps), sum(gap < -1e-9 for gap in gaps)
    return row | {"Better": better, "Equal": len(gaps) - better - worse, "Worse": worse}
