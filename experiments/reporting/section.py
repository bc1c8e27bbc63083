"""One part of the report: its tables, figures and findings, and what the front page takes from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from experiments.results.tables import Table, percent


@dataclass(frozen=True)
class Headline:
    """A row of the front page's first table, which the project's README repeats."""

    audio: str
    result: str
    beside: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    findings: Sequence[str]  # the first stands for the section on the front page
    tables: Sequence[Table]
    figures: Mapping[str, tuple[Figure, str]] = field(default_factory=dict)  # by file name, with the caption
    limits: Sequence[str] = ()  # what falls short, each with its figure
    headlines: Sequence[Headline] = ()


def share(ratio: float, digits: int = 2) -> str:
    return f"{percent(ratio, digits)}%"
