"""Whether the runs of a table were made by the same code."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath

from evaluation.store import digest
from experiments.results.summary import Summary


def _parts(run: Summary) -> dict[str, str]:
    """The version of each thing that made the run."""
    version = run.version
    parts = {
        "nbscribe": version.code_sha256 or version.git_commit,
        f"the solver {run.settings.get('solver')}": version.solver_sha256,
        **version.libraries,
        **{f"the file {path}": content for path, content in version.files_read.items()},
    }
    return {part: value for part, value in parts.items() if value}


def version_tags(runs: Sequence[Summary]) -> list[str]:
    """For each run, a short hash of its versions of the things that the runs disagree on; empty if it has none."""
    mixed = _mixed_parts(runs)
    own = [[(part, parts[part]) for part in mixed if part in parts] for parts in map(_parts, runs)]
    return [digest(each)[:6] if each else "" for each in own]


def _mixed_parts(runs: Sequence[Summary]) -> list[str]:
    seen = defaultdict(set)
    for run in runs:
        for part, value in _parts(run).items():
            seen[part].add(value)
    return [part for part, values in seen.items() if len(values) > 1]


def mixture(runs: Sequence[Summary]) -> str:
    """A sentence for the caption, or none if they agree. Two solvers are not two versions of one."""
    if not (mixed := _mixed_parts(runs)):
        return ""
    names = [f"the file {PurePath(part[9:]).name}" if part.startswith("the file ") else part for part in mixed]
    groups = defaultdict(list)
    for run, tag in zip(runs, version_tags(runs)):
        if tag:
            groups[tag].append(run.name.partition(" ")[0])
    listed = "; ".join(f"{tag} in {', '.join(numbers)}" for tag, numbers in groups.items())
    return f"The runs mix versions of {', '.join(names)} (code {listed})."
