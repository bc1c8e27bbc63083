"""One part of the report: its tables, figures, findings, and how it stands against its targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from experiments.reporting.lab import Result
from experiments.results.tables import Table, percent


@dataclass(frozen=True)
class Target:
    what: str
    goal: str
    measured: str
    verdict: str  # starts with "met", "not met" or "not measured"


@dataclass(frozen=True)
class Section:
    title: str
    findings: Sequence[str]
    tables: Sequence[Table]
    targets: Sequence[Target] = ()
    figures: Mapping[str, tuple[Figure, str]] = field(default_factory=dict)  # by file name, with the caption


def target(
    what: str, value: float, goal: float, *results: Result, unit: str = "%", digits: int = 2, at_most: bool = False
) -> Target:
    """A figure against its goal. A song that failed in one of the `results` behind it fails the target too.

    With the unit `%`, value and goal are ratios.
    """

    def shown(number: float) -> str:
        return f"{percent(number, digits) if unit == '%' else f'{number:,.{digits}f}'}{unit}"

    scale = 100 if unit == "%" else 1
    wanted = f"{'at most' if at_most else 'at least'} {round(scale * goal, digits):g}{unit}"
    if missing := [result for result in results if result.reason or not (result.songs or result.failures)]:
        return Target(what, wanted, "", f"not measured ({missing[0].solver} did not run)")
    gap, failed = (value - goal if at_most else goal - value), sum(len(result.failures) for result in results)
    causes = [f"{failed} songs failed"] if failed else []
    if not gap <= 1e-12:
        amount = f"{scale * gap:,.{digits}f}" if scale * gap >= 10**-digits else f"{scale * gap:.1g}"
        causes.append(f"{'over' if at_most else 'short'} by {amount}{' points' if unit == '%' else unit}")
    return Target(what, wanted, shown(value), f"not met ({'; '.join(causes)})" if causes else "met")


def share(ratio: float, digits: int = 2) -> str:
    return f"{percent(ratio, digits)}%"
