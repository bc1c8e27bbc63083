"""The report's sections, in its order. Each is a function from a lab to a section, and is named like its command."""

from collections.abc import Callable

from experiments.reporting.lab import Lab
from experiments.reporting.section import Section
from experiments.reporting.sections import baselines, exact, following, inexact, references, speed, studies, thesis

_IN_ORDER = (
    exact.joint,
    exact.blind,
    exact.tempo,
    exact.codecs,
    exact.exports,
    exact.features,
    inexact.recordings,
    references.references,
    inexact.robustness,
    inexact.trust,
    inexact.ablation,
    baselines.solvers,
    baselines.cnn,
    following.follower,
    thesis.table1,
    thesis.table2,
    thesis.table3,
    thesis.table4,
    thesis.convergence,
    thesis.appendix,
    studies.iterations,
    studies.start_volume,
    studies.thresholds,
    studies.instruments,
    studies.channels,
    speed.benchmark,
)
SECTIONS: dict[str, Callable[[Lab], Section]] = {section.__name__: section for section in _IN_ORDER}
